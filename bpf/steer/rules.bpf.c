// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Chooses the algorithm of new connections. One copy runs on each cgroup that has rules.
 *
 * It acts when a connection is established. At connect() there are no sequence numbers yet for an
 * algorithm to start from, and an accepted connection has no socket of its own before then.
 */
#include "filter.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

#define BPF_SOCK_OPS_ACTIVE_ESTABLISHED_CB 4
#define BPF_SOCK_OPS_PASSIVE_ESTABLISHED_CB 5
/* The kernel ignores the reply to these two. We use it to tell the copies further up the tree. */
#define DECIDED 0x63776e64

struct bpf_sock_ops {
	u32 op;
	u32 reply;
	u32 unused[44];
	struct bpf_sock *sk;
};

struct rule {
	struct filter filter;
	struct cc_name target;
	u64 netns_cookie; /* 0 for every namespace */
	u64 rank; /* of the rules that match, the highest wins */
	u32 netns_inode; /* only to name the namespace by */
	bool override;
};

struct rule_counts {
	u64 hits;
	u64 skipped; /* the application had chosen for itself */
	u64 failed;
};

/* By rule id. There is room for twice the limit: `apply` adds rules before it removes any. */
#define BY_RULE(value_type)                           \
	struct {                                      \
		__uint(type, BPF_MAP_TYPE_HASH);      \
		__uint(map_flags, BPF_F_NO_PREALLOC); \
		__uint(max_entries, 512);             \
		__type(key, u32);                     \
		__type(value, value_type);            \
	}

BY_RULE(struct rule) cwnd_rules SEC(".maps");
/* Apart from the rules, so that rewriting one loses none of its counts. */
BY_RULE(struct rule_counts) cwnd_hits SEC(".maps");

struct search {
	struct endpoints ends;
	u64 netns_cookie;
	/* The best so far. */
	u64 rank;
	struct cc_name target;
	u32 id;
	bool override;
};

static long consider(void *map, const u32 *id, const struct rule *rule, struct search *search)
{
	if (rule->rank <= search->rank ||
	    (rule->netns_cookie && rule->netns_cookie != search->netns_cookie) ||
	    !matches_endpoints(&rule->filter, &search->ends))
		return 0;
	search->rank = rule->rank;
	search->target = rule->target;
	search->id = *id;
	search->override = rule->override;
	return 0;
}

SEC("sockops")
int cwnd_steer(struct bpf_sock_ops *ctx)
{
	struct search search = {};
	struct rule_counts *counts;
	struct bpf_sock *sk;
	struct tcp_sock *tp;

	if (ctx->op != BPF_SOCK_OPS_ACTIVE_ESTABLISHED_CB &&
	    ctx->op != BPF_SOCK_OPS_PASSIVE_ESTABLISHED_CB)
		return 1;
	sk = ctx->sk;
	tp = sk ? bpf_skc_to_tcp_sock(sk) : NULL;
	if (!tp || ctx->reply == DECIDED)
		return 1;
	read_endpoints(tp, &search.ends);
	search.netns_cookie = bpf_get_netns_cookie(ctx);
	bpf_for_each_map_elem(&cwnd_rules, consider, &search, 0);
	counts = search.rank ? bpf_map_lookup_elem(&cwnd_hits, &search.id) : NULL;
	if (!counts)
		return 1;

	ctx->reply = DECIDED;
	if (tcp_chose_algorithm(tp) && !search.override)
		__sync_fetch_and_add(&counts->skipped, 1);
	else if (bpf_setsockopt(ctx, IPPROTO_TCP, TCP_CONGESTION, &search.target,
				sizeof(search.target)))
		__sync_fetch_and_add(&counts->failed, 1);
	else
		__sync_fetch_and_add(&counts->hits, 1);
	return 1;
}
