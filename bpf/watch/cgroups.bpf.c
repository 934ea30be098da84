// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Tells of each new cgroup, which may have gone again by the time that its flows are read. */
#include "types.h"
#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "Dual MIT/GPL";

#define BPF_MAP_TYPE_RINGBUF 27
#define BPF_RB_NO_WAKEUP 1
/* The tracepoint cuts a path to this. */
#define PATH_BYTES 1024

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)
struct kernfs_node {
	u64 id;
};

struct cgroup_root {
	int hierarchy_id; /* 0 for cgroup v2 */
};

struct cgroup {
	struct kernfs_node *kn;
	struct cgroup_root *root;
};
#pragma clang attribute pop

struct birth {
	u64 id;
	char path[PATH_BYTES]; /* empty if it could not be read */
};

/* Room for a thousand. Any more are looked up when their flows are, like those from before. */
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 20);
} births SEC(".maps");

INLINE int announce(const struct cgroup *cgroup, const char *path, bool with_path)
{
	struct birth *birth;

	if (cgroup->root->hierarchy_id)
		return 0;
	birth = bpf_ringbuf_reserve(&births, sizeof(*birth), 0);
	if (!birth)
		return 0;
	birth->id = cgroup->kn->id;
	birth->path[0] = 0;
	if (with_path)
		bpf_probe_read_kernel_str(birth->path, sizeof(birth->path), path);
	bpf_ringbuf_submit(birth, BPF_RB_NO_WAKEUP);
	return 0;
}

SEC("tp_btf/cgroup_mkdir")
int on_mkdir(u64 *ctx)
{
	return announce((struct cgroup *)ctx[0], (char *)ctx[1], true);
}

/* For a kernel in lockdown, which lets no program read a string. */
SEC("tp_btf/cgroup_mkdir")
int on_mkdir_id(u64 *ctx)
{
	return announce((struct cgroup *)ctx[0], NULL, false);
}
