// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* An iterator that writes out every flow of a namespace, each followed by its algorithm's state. */
#include "filter.h"
#include "log.h"
#include "metrics.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

const volatile struct filter filter;

/*
 * The loader puts the state map of an attached algorithm in each slot that it needs. The rest
 * have owner 0, and the verifier drops their code. Maps of different sizes cannot share a
 * map-in-map, which is why each has a name of its own.
 */
#define SLOTS_8(f, n) f(n##0) f(n##1) f(n##2) f(n##3) f(n##4) f(n##5) f(n##6) f(n##7)
#define SLOTS(f) SLOTS_8(f, a) SLOTS_8(f, b) SLOTS_8(f, c) SLOTS_8(f, d)

struct slot {
	u32 owner;
	u32 size;
};

#define DECLARE_SLOT(name)                      \
	const volatile struct slot slot_##name; \
	FLOW_STORAGE(u64) states_##name SEC(".maps");
SLOTS(DECLARE_SLOT)

struct flow_record {
	u64 id;
	u64 time_us; /* a pass over many flows takes long, so each has its own */
	u64 inode; /* 0 once no process has it open */
	u64 bytes_received;
	struct metrics metrics;
	struct cc_name cc;
	struct endpoints ends;
	u32 owner; /* the id of its state map; 0 unless the algorithm is built on cwnd.h */
	u32 state_size; /* bytes that follow the record */
};

/* Never used: it brings the type into BTF. */
const struct flow_record record_type;

#define WRITE_IF_OWNER(name)                                                         \
	if (slot_##name.owner && slot_##name.owner == flow.owner) {                  \
		write_flow(seq, &flow, bpf_sk_storage_get(&states_##name, tp, 0, 0), \
			   slot_##name.size);                                        \
		return 0;                                                            \
	}

INLINE void write_flow(struct seq_file *seq, struct flow_record *flow, void *state, u32 size)
{
	if (state)
		flow->state_size = size;
	bpf_seq_write(seq, flow, sizeof(*flow));
	if (state)
		bpf_seq_write(seq, state, size);
}

SEC("iter/tcp")
int list_flows(struct bpf_iter__tcp *ctx)
{
	struct tcp_sock *tp = iterated_connection(ctx);
	struct seq_file *seq = ctx->meta->seq;
	struct flow_record flow = {};

	if (!tp || !matches(&filter, tp, &flow.ends, &flow.cc))
		return 0;
	flow.id = bpf_get_socket_cookie(tp);
	flow.time_us = bpf_ktime_get_ns() / 1000;
	flow.inode = tcp_sk(tp)->sk_socket->file->f_inode->i_ino; /* BPF reads 0 through NULL */
	flow.bytes_received = tp->bytes_received;
	flow.owner = flow_owner(tp);
	read_metrics(tp, &flow.metrics);
	SLOTS(WRITE_IF_OWNER)
	write_flow(seq, &flow, NULL, 0);
	return 0;
}
