// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Iterators that change connections: move them to another algorithm, or give one its own values. */
#include "log.h"
#include "move.h"
#include "own_params.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

const volatile struct filter filter;

/* Set before each pass. */
struct order {
	u64 id; /* only this flow; 0 for all that the filter matches */
	struct cc_name target;
	bool only_listed; /* only the flows in `listed` */
	bool dry_run;
	bool choice_first; /* the target is only for those that have no choice to go back to */
	bool chosen_listeners; /* also listeners that were given their algorithm */
	bool other_listeners; /* and those that only have it as the default of their day */
	bool only_mptcp_listeners;
	u32 owner;
	struct own_params params;
} order SEC(".data.order");

FLOW_STORAGE_WITH(struct own_params, BPF_F_CLONE) own_params SEC(".maps");

/* By id. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 1); /* set at load */
	__type(key, u64);
	__type(value, bool);
} listed SEC(".maps");

struct change_record {
	u64 id;
	struct cc_name cc; /* before the change */
	struct endpoints ends;
	s32 error;
	bool listener;
	bool changed;
	bool returned; /* to its program's choice */
	bool ecn;
};

/* Never used: it brings the type into BTF. */
const struct change_record record_type;

INLINE bool wanted_listener(const struct tcp_sock *tp)
{
	return tcp_chose_algorithm(tp) ? order.chosen_listeners : order.other_listeners;
}

/* The socket that the iterator is at, if the order is about it. */
INLINE struct tcp_sock *ordered(const struct bpf_iter__tcp *ctx, struct change_record *record)
{
	struct sock_common *sk = ctx->sk_common;
	struct tcp_sock *tp = sk ? bpf_skc_to_tcp_sock(sk) : NULL;

	if (!tp || !matches(&filter, tp, &record->ends, &record->cc))
		return NULL;
	record->listener = tcp_sk(tp)->__sk_common.skc_state == TCP_LISTEN;
	if (record->listener && !wanted_listener(tp))
		return NULL;
	if (order.only_mptcp_listeners && !(record->listener && made_by_mptcp(tp)))
		return NULL;
	record->ecn = tcp_has_ecn(tp);
	record->id = bpf_get_socket_cookie(tp);
	if (order.only_listed && !bpf_map_lookup_elem(&listed, &record->id))
		return NULL;
	return !order.id || order.id == record->id ? tp : NULL;
}

SEC("iter/tcp")
int switch_flows(struct bpf_iter__tcp *ctx)
{
	struct change_record record = {};
	struct tcp_sock *tp = ordered(ctx, &record);
	struct cc_name target = order.target;
	u64 before;

	if (!tp)
		return 0;
	before = tcp_ops_address(tp);
	if (order.dry_run) {
		record.changed = !same_name(&record.cc, &target);
	} else {
		record.returned = order.choice_first && return_to_choice(tp, &record.cc);
		if (!record.returned)
			record.error = move_flow(tp, tp, target);
		/* Not by name: a new build has the name of the one that it replaces. */
		record.changed = tcp_ops_address(tp) != before;
	}
	bpf_seq_write(ctx->meta->seq, &record, sizeof(record));
	return 0;
}

SEC("iter/tcp")
int set_own_params(struct bpf_iter__tcp *ctx)
{
	struct change_record record = {};
	struct tcp_sock *tp = ordered(ctx, &record);
	struct own_params *own;

	if (!tp || flow_owner(tp) != order.owner)
		return 0;
	own = bpf_sk_storage_get(&own_params, tp, 0, BPF_SK_STORAGE_GET_F_CREATE);
	if (own) {
		for (int slot = 0; slot < MAX_DECLARATIONS; slot++) {
			u32 mask = -(u32)(order.params.set >> slot & 1);

			/* Without a branch, which would double the verifier's paths each time
			 * round. */
			asm volatile("" : "+r"(mask));
			own->values[slot] =
				(own->values[slot] & ~mask) | (order.params.values[slot] & mask);
		}
		own->set |= order.params.set;
	}
	record.changed = own;
	bpf_seq_write(ctx->meta->seq, &record, sizeof(record));
	return 0;
}
