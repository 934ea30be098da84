// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Moves the traffic of `cwnd try` from one algorithm to another, and knows each flow's way back. */
#include "choice.h"
#include "sock_ops.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

#define ENOENT 2

const volatile struct filter filter;

struct turn {
	struct cc_name target; /* empty for each flow's own */
	u64 netns_cookie;
	bool enrol; /* take in flows that match and have no place yet */
} turn SEC(".data.turn");

struct place {
	struct cc_name own;
	struct cc_name given; /* what it had when we last left it */
};

FLOW_STORAGE(struct place) places SEC(".maps");

struct place_record {
	struct cc_name own;
	s32 error;
};

/* Never used: it brings the type into BTF. */
const struct place_record record_type;

/* `handle` is what bpf_setsockopt() takes in this kind of program. False if it is not our flow. */
INLINE bool take_turn(void *handle, struct tcp_sock *tp, struct place_record *record)
{
	struct place *place = bpf_sk_storage_get(&places, tp, 0, 0);
	struct cc_name now, wanted = turn.target;
	struct endpoints ends = {};

	if (matches(&filter, tp, &ends, &now) && turn.enrol && !place)
		place = bpf_sk_storage_get(&places, tp, 0, BPF_SK_STORAGE_GET_F_CREATE);
	if (!place)
		return false;
	/* It is new to us, or its program or an operator has changed it meanwhile. */
	if (!same_name(&place->given, &now))
		place->own = now;
	if (!wanted.words[0])
		wanted = place->own;
	if (!same_name(&wanted, &now))
		record->error = bpf_setsockopt(handle, IPPROTO_TCP, TCP_CONGESTION, &wanted,
					       sizeof(wanted));
	if (record->error == -ENOENT && !turn.target.words[0]) {
		wanted = *default_name(tp);
		record->error = bpf_setsockopt(handle, IPPROTO_TCP, TCP_CONGESTION, &wanted,
					       sizeof(wanted));
	}
	place->given = record->error ? now : wanted;
	record->own = place->own;
	return true;
}

SEC("iter/tcp")
int turn_open(struct bpf_iter__tcp *ctx)
{
	struct tcp_sock *tp = iterated_connection(ctx);
	struct place_record record = {};

	/* The other program takes one that is still connecting, after any rule has had its say. */
	if (tp && tcp_sk(tp)->__sk_common.skc_state != TCP_SYN_SENT && take_turn(tp, tp, &record))
		bpf_seq_write(ctx->meta->seq, &record, sizeof(record));
	return 0;
}

/* On the top cgroup and attached last, so it sees what the rules have chosen. */
SEC("sockops")
int turn_new(struct bpf_sock_ops *ctx)
{
	struct place_record record = {};
	struct bpf_sock *sk;
	struct tcp_sock *tp;

	if (!is_established(ctx) || bpf_get_netns_cookie(ctx) != turn.netns_cookie)
		return 1;
	sk = ctx->sk;
	tp = sk ? bpf_skc_to_tcp_sock(sk) : NULL;
	if (tp)
		take_turn(ctx, tp, &record);
	return 1;
}
