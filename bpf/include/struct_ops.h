/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What ALGORITHM() expands to: the programs and the table that the kernel sees. */
#pragma once

/* Only what we set: libbpf 1.1 refuses a member that the kernel lacks, even an unset one. */
struct tcp_congestion_ops {
	void (*init)(void);
	void (*release)(void);
	void (*pkts_acked)(void);
	void (*cong_avoid)(void);
	void (*cong_control)(void);
	void (*ssthresh)(void);
	void (*undo_cwnd)(void);
	void (*set_state)(void);
	void (*cwnd_event)(void);
	void (*in_ack_event)(void);
	void (*sndbuf_expand)(void);
	u32 flags;
	char name[TCP_CA_NAME_MAX];
	/* Room for cwnd_event_tx_start, which the loader adds where the kernel has it (Linux 7.1).
	 */
	u64 : 64;
};

/* The position of cong_control's rate sample. The loader reads it from the kernel's BTF. */
const volatile u32 rate_sample_argument SEC(".rodata.kernel") = 3;

INLINE const struct rate_sample *rate_sample_of(u64 *ctx)
{
	u64 rs;

	/*
	 * Two unlike barriers keep two loads: the verifier refuses a computed offset into ctx.
	 * Their text must be empty, or clang may give them line records, which it refuses too.
	 */
	if (rate_sample_argument == 1) {
		rs = ctx[1];
		asm volatile("" : "+r"(rs) : "i"(1));
	} else {
		rs = ctx[3];
		asm volatile("" : "+r"(rs) : "i"(3));
	}
	return (const struct rate_sample *)rs;
}

/*
 * SO_MAX_PACING_RATE holds only while the flow is paced at no more than that, and a hook can write
 * both the rate and the status. A rate of 0 is not paced at all.
 */
INLINE void cwnd_keep_rate_cap(struct tcp_sock *tp)
{
	struct sock *sk = tcp_sk(tp);

	if (USUALLY(!tcp_has_rate_cap(tp)))
		return;
	if (!sk->sk_pacing_rate || sk->sk_pacing_rate > sk->sk_max_pacing_rate)
		sk->sk_pacing_rate = sk->sk_max_pacing_rate;
	if (sk->sk_pacing_status == SK_PACING_NONE)
		sk->sk_pacing_status = SK_PACING_NEEDED;
}

INLINE void run_init(const struct hooks *hooks, struct tcp_sock *tp, struct state *s, u32 owner)
{
	struct log *log = flow_log(tp);

	log->magic = LOG_MAGIC;
	log->owner = owner;
	log->count = 0;
	if (hooks->init)
		hooks->init(tp, s);
	cwnd_keep_rate_cap(tp);
}

INLINE void run_pkts_acked(const struct hooks *hooks, struct tcp_sock *tp, struct state *s,
			   const struct ack_sample *sample)
{
	s32 rtt_us = sample->rtt_us;

	if (s && hooks->on_ack)
		hooks->on_ack(tp, s, sample->pkts_acked, rtt_us < 0 ? 0 : max(rtt_us, 1));
}

/* Reno with no state of its own. It counts in the kernel's counter, which each decrease clears. */
INLINE void stateless_growth(struct tcp_sock *tp, u32 acked)
{
	u32 cwnd, count;

	if (!cwnd_limited(tp))
		return;
	if (in_slow_start(tp))
		acked = grow_exponentially(tp, acked);
	cwnd = max(tp->snd_cwnd, 1);
	count = min(tp->snd_cwnd_cnt, cwnd - 1) + acked;
	tp->snd_cwnd_cnt = count % cwnd;
	set_cwnd(tp, (u64)cwnd + count / cwnd);
}

/* And the recovery and pacing rate that the kernel leaves to cong_control. */
INLINE void cwnd_stateless_control(struct tcp_sock *tp, u32 acked)
{
	if (tcp_ca_state(tp) == TCP_CA_CWR || tcp_ca_state(tp) == TCP_CA_Recovery)
		set_cwnd(tp, min(tp->snd_cwnd, tp->snd_ssthresh));
	else
		stateless_growth(tp, acked);
	cwnd_pace_window(tp);
}

INLINE void run_cong_avoid(const struct hooks *hooks, struct tcp_sock *tp, struct state *s,
			   u32 acked)
{
	if (s && hooks->cong_avoid)
		hooks->cong_avoid(tp, s, acked);
	else
		stateless_growth(tp, acked);
}

INLINE void run_cong_control(const struct hooks *hooks, struct tcp_sock *tp, struct state *s,
			     const struct rate_sample *rs)
{
	if (s && hooks->cong_control)
		hooks->cong_control(tp, s, rs);
	else
		cwnd_stateless_control(tp, rs->acked_sacked);
	cwnd_keep_rate_cap(tp);
}

INLINE u32 run_ssthresh(const struct hooks *hooks, struct tcp_sock *tp, struct state *s)
{
	return max(s ? hooks->ssthresh(tp, s) : tp->snd_cwnd / 2, MIN_WINDOW);
}

INLINE u32 run_undo(const struct hooks *hooks, struct tcp_sock *tp, struct state *s)
{
	u32 cwnd = max(min(max(tp->snd_cwnd, tp->prior_cwnd), tp->snd_cwnd_clamp), 1);

	if (s && hooks->undo)
		hooks->undo(tp, s);
	if (s && cwnd > tp->snd_cwnd)
		emit(tp, undo, .cwnd = cwnd);
	return cwnd;
}

INLINE void run_set_state(const struct hooks *hooks, struct tcp_sock *tp, struct state *s, u8 next)
{
	if (s && hooks->set_state)
		hooks->set_state(tp, s, next);
	if (s && next == TCP_CA_Loss)
		emit(tp, timeout, .ssthresh = tp->snd_ssthresh);
}

INLINE bool cwnd_hears(const struct hooks *hooks, struct tcp_sock *tp, enum tcp_ca_event event)
{
	return hooks->cwnd_event && (!hooks->wants_event || hooks->wants_event(tp, event));
}

INLINE void cwnd_run_event(const struct hooks *hooks, struct tcp_sock *tp, struct state *s,
			   enum tcp_ca_event event)
{
	if (!s)
		return;
	hooks->cwnd_event(tp, s, event);
	cwnd_keep_rate_cap(tp);
}

#define CWND_PROGRAM(type, name) SEC("struct_ops/" #name) type name(u64 *ctx)
/* With "?", it is loaded only on request, which the loader makes if the table points to it. */
#define CWND_OPTIONAL(type, name) SEC("?struct_ops/" #name) type name(u64 *ctx)
#define CWND_TP ((struct tcp_sock *)ctx[0])
/* Some callbacks can run before init. They find no state, as release has deleted any earlier. */
#define CWND_STATE(flags) ((struct state *)bpf_sk_storage_get(&states, CWND_TP, 0, flags))

#define CWND_HAS(hook, ...) (__builtin_constant_p(1) ? !!((struct hooks){ __VA_ARGS__ }).hook : 0)
#define CWND_IF(hook, program) (cwnd_has_##hook ? (void *)program : NULL)

#define CWND_CALLBACKS                                                            \
	.init = (void *)cwnd_init, .release = (void *)cwnd_release,               \
	.pkts_acked = (void *)cwnd_pkts_acked, .ssthresh = (void *)cwnd_ssthresh, \
	.undo_cwnd = (void *)cwnd_undo, .set_state = (void *)cwnd_set_state,      \
	.cwnd_event = (void *)cwnd_event

/* Before ALGORITHM() or after it: the table has this callback only if `condition` holds at attach.
 */
#define CALLBACK_WHEN(member, condition) \
	const u8 cwnd_when_##member SEC(".rodata.events") TAG(callback, #member) WITH(condition)

#define CALLBACK_UNLESS(member, condition)                                         \
	const u8 cwnd_unless_##member SEC(".rodata.events") TAG(callback, #member) \
		TAG(unless, condition)

/* Only CONTROL_WHEN() completes this type, so a variable of it is an error without that. */
struct cong_avoid_is_never_called_beside_cong_control;

/*
 * Windows of send buffer, where the kernel gives 2. A flow that keeps its window through recovery
 * holds two behind a hole, and a third if the retransmission is lost too.
 */
#define CONTROL_SNDBUF_WINDOWS 4

/* clang-format off */

/* Closes an algorithm's file: its name, one line about it, and its `struct hooks`. */
#define ALGORITHM(name, summary, ...)							\
	static const struct hooks cwnd_hooks = { __VA_ARGS__ };				\
	enum {										\
		cwnd_has_cong_avoid = CWND_HAS(cong_avoid, __VA_ARGS__),		\
		cwnd_has_cong_control = CWND_HAS(cong_control, __VA_ARGS__),		\
		cwnd_has_in_ack_event = CWND_HAS(in_ack_event, __VA_ARGS__),		\
		cwnd_flags = CWND_HAS(needs_ecn, __VA_ARGS__) ? TCP_CONG_NEEDS_ECN : 0,	\
	};										\
	_Static_assert(CWND_HAS(ssthresh, __VA_ARGS__),					\
		       "the required callback ssthresh is missing");			\
	_Static_assert(cwnd_has_cong_avoid || cwnd_has_cong_control,			\
		       "the required callback cong_avoid or cong_control is missing");	\
	const typeof(*__builtin_choose_expr(cwnd_has_cong_avoid && cwnd_has_cong_control, \
		(struct cong_avoid_is_never_called_beside_cong_control *)0, (u8 *)0))	\
		cwnd_every_hook_is_called SEC(".rodata.events");			\
	char cwnd_license[] SEC("license") = "Dual MIT/GPL";				\
	FLOW_STORAGE(struct state) states SEC(".maps")					\
		TAG(algorithm, #name) TAG(help, summary);				\
											\
	CWND_PROGRAM(void, cwnd_init)							\
	{										\
		bool counted = CWND_STATE(0);						\
		struct state *s = CWND_STATE(BPF_SK_STORAGE_GET_F_CREATE);		\
											\
		if (!s)									\
			return;								\
		__sync_fetch_and_add(&counters.flows, !counted);			\
		__builtin_memset(s, 0, sizeof(*s));					\
		run_init(&cwnd_hooks, CWND_TP, s, ((struct bpf_map *)&states)->id);	\
	}										\
	CWND_PROGRAM(void, cwnd_release)						\
	{										\
		struct state *s = CWND_STATE(0);					\
											\
		if (!s)									\
			return;								\
		if (cwnd_hooks.release)							\
			cwnd_hooks.release(CWND_TP, s);					\
		cwnd_keep_rate_cap(CWND_TP);						\
		bpf_sk_storage_delete(&states, CWND_TP);				\
		__sync_fetch_and_add(&counters.flows, -1);				\
	}										\
	CWND_PROGRAM(void, cwnd_pkts_acked)						\
	{										\
		run_pkts_acked(&cwnd_hooks, CWND_TP, CWND_STATE(0), (void *)ctx[1]);	\
	}										\
	CWND_PROGRAM(void, cwnd_cong_avoid)						\
	{										\
		run_cong_avoid(&cwnd_hooks, CWND_TP, CWND_STATE(0), ctx[2]);		\
	}										\
	CWND_PROGRAM(u32, cwnd_ssthresh)						\
	{										\
		return run_ssthresh(&cwnd_hooks, CWND_TP, CWND_STATE(0));		\
	}										\
	CWND_PROGRAM(u32, cwnd_undo)							\
	{										\
		return run_undo(&cwnd_hooks, CWND_TP, CWND_STATE(0));			\
	}										\
	CWND_PROGRAM(void, cwnd_set_state)						\
	{										\
		run_set_state(&cwnd_hooks, CWND_TP, CWND_STATE(0), ctx[1]);		\
	}										\
	CWND_PROGRAM(void, cwnd_event)							\
	{										\
		bool heard = cwnd_hears(&cwnd_hooks, CWND_TP, ctx[1]);			\
		struct state *s = heard ? CWND_STATE(0) : NULL;				\
											\
		cwnd_run_event(&cwnd_hooks, CWND_TP, s, ctx[1]);			\
	}										\
	CWND_OPTIONAL(void, cwnd_tx_start)						\
	{										\
		bool heard = cwnd_hears(&cwnd_hooks, CWND_TP, CA_EVENT_TX_START);	\
		struct state *s = heard ? CWND_STATE(0) : NULL;				\
											\
		cwnd_run_event(&cwnd_hooks, CWND_TP, s, CA_EVENT_TX_START);		\
	}										\
	CWND_OPTIONAL(void, cwnd_in_ack_event)						\
	{										\
		struct state *s = cwnd_hooks.in_ack_event ? CWND_STATE(0) : NULL;	\
											\
		if (s)									\
			cwnd_hooks.in_ack_event(CWND_TP, s, ctx[1]);			\
	}										\
	CWND_OPTIONAL(void, cwnd_cong_control)						\
	{										\
		run_cong_control(&cwnd_hooks, CWND_TP, CWND_STATE(0), rate_sample_of(ctx)); \
	}										\
	CWND_OPTIONAL(u32, cwnd_sndbuf_expand)						\
	{										\
		return CONTROL_SNDBUF_WINDOWS;						\
	}										\
	struct tcp_congestion_ops cwnd_ops SEC(".struct_ops") = {			\
		CWND_CALLBACKS,								\
		.cong_avoid = (void *)cwnd_cong_avoid,					\
		.cong_control = CWND_IF(cong_control, cwnd_cong_control),		\
		.sndbuf_expand = CWND_IF(cong_control, cwnd_sndbuf_expand),		\
		.in_ack_event = CWND_IF(in_ack_event, cwnd_in_ack_event),		\
		.flags = cwnd_flags,							\
	}

/*
 * After ALGORITHM(), for one that has both hooks: use cong_control when `condition` holds, as in
 * "loss=blast", and otherwise cong_avoid. The kernel decides by whether the callback is there at
 * all, so the loader takes it out of the table.
 */
#define CONTROL_WHEN(condition)								\
	_Static_assert(cwnd_has_cong_control, "CONTROL_WHEN needs a cong_control");	\
	_Static_assert(cwnd_has_cong_avoid || sizeof(condition) == 1,			\
		       "the required callback cong_avoid is missing");			\
	struct cong_avoid_is_never_called_beside_cong_control {				\
		u8 unless_chosen;							\
	};										\
	CALLBACK_WHEN(sndbuf_expand, condition);					\
	CALLBACK_WHEN(cong_control, condition)

/* clang-format on */
