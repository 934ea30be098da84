/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The workloads of listeners. While a connection is being accepted, a program sees its addresses
 * and neither socket, so the listener's node is noted under its address beforehand.
 */
#pragma once

#include "filter.h"
#include "workload.h"

#define BPF_MAP_TYPE_LRU_HASH 9

struct net___with_cookie {
	u64 net_cookie;
} __attribute__((preserve_access_index));

struct listener {
	u64 netns_cookie;
	__be32 address[4]; /* zeroes for any */
	u64 port;
};

/* Nothing tells us when one closes, but the next at its address takes its place. */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 1 << 14);
	__type(key, struct listener);
	__type(value, u32);
} cwnd_listeners SEC(".maps");

static __attribute__((noinline)) void note_listener(const struct tcp_sock *tp, u32 node)
{
	struct listener listener = {};
	struct endpoints ends;

	read_endpoints(tp, &ends);
	listener.netns_cookie = ((const struct net___with_cookie *)tcp_net(tp))->net_cookie;
	listener.port = ends.sport;
	if (ends.src[0] || ends.src[1] || ends.src[2] != bpf_htonl(0xffff) || ends.src[3])
		__builtin_memcpy(listener.address, ends.src, sizeof(ends.src));
	bpf_map_update_elem(&cwnd_listeners, &listener, &node, 0);
}

INLINE u32 listener_node(u64 netns_cookie, const struct endpoints *ends)
{
	struct listener listener = { .netns_cookie = netns_cookie, .port = ends->sport };
	const u32 *any = bpf_map_lookup_elem(&cwnd_listeners, &listener), *bound;

	__builtin_memcpy(listener.address, ends->src, sizeof(ends->src));
	bound = bpf_map_lookup_elem(&cwnd_listeners, &listener);
	if (bound)
		return *bound;
	return any ? *any : NO_NODE;
}
