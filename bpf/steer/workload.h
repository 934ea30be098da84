/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Whether a socket belongs to a workload, by the path of its cgroup. A restart gives a workload a
 * new cgroup with a new id, and only the path is the same.
 *
 * The paths that matter form a tree, whose root is a cgroup that lasts. A socket's node is the
 * deepest one on its own path, and each node lists the owners, such as rules, that have a path at
 * or above it. loader/steer/workload-paths.ts writes the maps.
 *
 * Under lockdown=confidentiality a program may not read a name. It then knows a node by the id that
 * its cgroup had when the maps were written, and misses a cgroup that has been made since.
 */
#pragma once

#include "kernel.h"

/* The most names in an owner's path, and in a socket's. */
#define MAX_OWNER_DEPTH 16
#define MAX_SOCKET_DEPTH 64
/* More than a branch's 255 bytes and their end, so that a name that was cut short matches none. */
#define CGROUP_NAME_SIZE 260

#define ROOT_NODE 0
/* The socket is not below the root, or there are no paths. */
#define NO_NODE 0xfffffffeu
/* Its path could not be read. */
#define UNKNOWN_NODE 0xffffffffu

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct kernfs_node___path {
	const char *name;
	u64 id;
};

/* The way up, since the kernfs node's own pointer was renamed in Linux 6.15. */
struct cgroup_subsys_state___path {
	struct cgroup___path *cgroup;
	struct cgroup_subsys_state___path *parent;
};

struct cgroup___path {
	struct cgroup_subsys_state___path self;
	int level;
	struct kernfs_node___path *kn;
};

struct sock_cgroup_data___path {
	struct cgroup___path *cgroup;
};

struct sock___path {
	struct sock_cgroup_data___path sk_cgrp_data;
};

#pragma clang attribute pop

/* A constant, so that the verifier never reaches a helper that it would refuse. */
const volatile bool by_id SEC(".rodata.by_id");

struct branch {
	u32 parent;
	char name[CGROUP_NAME_SIZE];
};

struct membership {
	u32 node;
	u32 owner;
};

#define PATH_MAP(key_type)                            \
	struct {                                      \
		__uint(type, BPF_MAP_TYPE_HASH);      \
		__uint(map_flags, BPF_F_NO_PREALLOC); \
		__uint(max_entries, 1 << 15);         \
		__type(key, key_type);                \
		__type(value, u32);                   \
	}

/* To the node that the branch leads to. */
PATH_MAP(struct branch) cwnd_branches SEC(".maps");
/* From a cgroup's id to its node. */
PATH_MAP(u64) cwnd_ids SEC(".maps");
/* To the depth of the owner's path. */
PATH_MAP(struct membership) cwnd_members SEC(".maps");

/* The id of the root's cgroup. It is 0 while there are no paths, which spares sockets the walk. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, u32);
	__type(value, u64);
} cwnd_root SEC(".maps");

INLINE u32 node_by_id(const struct cgroup___path *cgroup)
{
#pragma nounroll
	for (int i = 0; i <= MAX_SOCKET_DEPTH; i++) {
		u64 id = cgroup->kn->id;
		const u32 *node = bpf_map_lookup_elem(&cwnd_ids, &id);

		if (node)
			return *node;
		if (!cgroup->level)
			return NO_NODE;
		cgroup = cgroup->self.parent->cgroup;
	}
	return UNKNOWN_NODE;
}

/* Its frame is most of the stack, so call it from a small one. */
static __attribute__((noinline)) u32 workload_node(const struct tcp_sock *tp)
{
	const struct cgroup___path *own = ((const struct sock___path *)tp)->sk_cgrp_data.cgroup;
	const struct cgroup___path *cgroup = own;
	const char *names[MAX_OWNER_DEPTH] = {};
	struct branch branch __attribute__((aligned(8)));
	const u64 *root;
	u32 root_level;

	branch.parent = ROOT_NODE;
	root = bpf_map_lookup_elem(&cwnd_root, &branch.parent);
	if (!root || !*root)
		return NO_NODE;
	if (by_id)
		return node_by_id(own);
#pragma nounroll
	for (int i = 0; i < MAX_SOCKET_DEPTH && cgroup->level && cgroup->kn->id != *root; i++)
		cgroup = cgroup->self.parent->cgroup;
	if (cgroup->kn->id != *root)
		return cgroup->level ? UNKNOWN_NODE : NO_NODE;
	root_level = cgroup->level;

	cgroup = own;
#pragma nounroll
	for (int i = 0; i < MAX_SOCKET_DEPTH && (u32)cgroup->level > root_level; i++) {
		u64 index = cgroup->level - root_level - 1;

		/* Or clang checks a copy, of which the verifier learns nothing. */
		asm volatile("" : "+r"(index));
		if (index < MAX_OWNER_DEPTH)
			names[index] = cgroup->kn->name;
		cgroup = cgroup->self.parent->cgroup;
	}

#pragma nounroll
	for (int i = 0; i < MAX_OWNER_DEPTH && names[i]; i++) {
		const u32 *node;

		__builtin_memset(branch.name, 0, sizeof(branch.name));
		if (bpf_probe_read_kernel_str(branch.name, sizeof(branch.name), names[i]) < 0)
			return UNKNOWN_NODE;
		node = bpf_map_lookup_elem(&cwnd_branches, &branch);
		if (!node)
			break;
		branch.parent = *node;
	}
	return branch.parent;
}

/* How far below the root the owner's path ends. NULL if the node is not on or below such a path. */
INLINE const u32 *workload_depth(u32 node, u32 owner)
{
	struct membership membership = { node, owner };

	return bpf_map_lookup_elem(&cwnd_members, &membership);
}
