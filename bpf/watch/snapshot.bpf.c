// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Writes out every flow of a namespace, each followed by its algorithm's state; and whose they are.
 */
#include "flow.h"
#include "task.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* Whether `holders` is a roll's. */
const volatile bool has_holders;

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
	const struct holder *holder;
	struct flow_record flow = {};

	if (!tp)
		return 0;
	holder = has_holders ? holder_of(tp) : NULL;
	if ((chosen_pid && !(holder && holder->chosen)) || !read_flow(tp, holder, &flow))
		return 0;
	flow.id = bpf_get_socket_cookie(tp);
	SLOTS(WRITE_IF_OWNER)
	write_flow(seq, &flow, NULL, 0);
	return 0;
}

struct held_record {
	u64 inode;
	struct holder holder;
};

/* Never used: it brings the type into BTF. */
const struct held_record held_type;

SEC("iter/task_file")
int list_held(struct bpf_iter__task_file *ctx)
{
	struct task_struct *task = ctx->task;
	struct held_record held = {};

	if (!task || !iterated_socket(ctx, &held.inode))
		return 0;
	note_process(&held.holder, task);
	bpf_seq_write(ctx->meta->seq, &held, sizeof(held));
	return 0;
}
