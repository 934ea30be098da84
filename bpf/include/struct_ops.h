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

	/* The barriers keep two loads: the verifier refuses a computed offset into ctx. */
	if (rate_sample_argument == 1) {
		rs = ctx[1];
		asm volatile("" : "+r"(rs));
	} else {
		rs = ctx[3];
		asm volatile(" " : "+r"(rs));
	}
	return (const struct rate_sample *)rs;
}

INLINE void run_init(const struct hooks *hooks, struct tcp_sock *tp, struct state *s, u32 owner)
{
	struct log *log = flow_log(tp);

	log->magic = LOG_MAGIC;
	log->owner = owner;
	log->count = 0;
	if (hooks->init)
		hooks->init(tp, s);
}

INLINE void run_pkts_acked(const struct hooks *hooks, struct tcp_sock *tp, struct state *s,
			   const struct ack_sample *sample)
{
	s32 rtt_us = sample->rtt_us;

	if (s && hooks->on_ack)
		hooks->on_ack(tp, s, sample->pkts_acked, rtt_us < 0 ? 0 : max(rtt_us, 1));
}

/* Reno with no state of its own: a segment more whenever `delivered` passes a multiple of cwnd. */
INLINE void stateless_growth(struct tcp_sock *tp, u32 acked)
{
	if (!cwnd_limited(tp))
		return;
	if (in_slow_start(tp))
		grow_exponentially(tp, acked);
	else if (tp->delivered % max(tp->snd_cwnd, 1) < acked)
		set_cwnd(tp, tp->snd_cwnd + 1ull);
}

INLINE void run_cong_avoid(const struct hooks *hooks, struct tcp_sock *tp, struct state *s,
			   u32 acked)
{
	if (s)
		hooks->cong_avoid(tp, s, acked);
	else
		stateless_growth(tp, acked);
}

INLINE void run_cong_control(const struct hooks *hooks, struct tcp_sock *tp, struct state *s,
			     const struct rate_sample *rs)
{
	enum tcp_ca_state ca_state = tcp_ca_state(tp);

	if (s)
		hooks->cong_control(tp, s, rs);
	else if (ca_state == TCP_CA_CWR || ca_state == TCP_CA_Recovery)
		set_cwnd(tp, min(tp->snd_cwnd, tp->snd_ssthresh));
	else
		stateless_growth(tp, rs->acked_sacked);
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

#define CWND_PROGRAM(type, name) SEC("struct_ops/" #name) type name(u64 *ctx)
#define CWND_TP ((struct tcp_sock *)ctx[0])
/* Some callbacks can run before init. They find no state, as release has deleted any earlier. */
#define CWND_STATE(flags) ((struct state *)bpf_sk_storage_get(&states, CWND_TP, 0, flags))

#define CWND_HAS(hook, ...) \
	(__builtin_constant_p(1) ? ((struct hooks){ __VA_ARGS__ }).hook != NULL : 0)

#define CWND_CALLBACKS                                                            \
	.init = (void *)cwnd_init, .release = (void *)cwnd_release,               \
	.pkts_acked = (void *)cwnd_pkts_acked, .ssthresh = (void *)cwnd_ssthresh, \
	.undo_cwnd = (void *)cwnd_undo, .set_state = (void *)cwnd_set_state,      \
	.cwnd_event = (void *)cwnd_event

/*
 * Windows of send buffer, where the kernel gives 2. A flow that keeps its window through recovery
 * holds two behind a hole, and a third if the retransmission is lost too.
 */
#define CONTROL_SNDBUF_WINDOWS 4

/* clang-format off */

/* Closes an algorithm's file: its name, one line about it, and its `struct hooks`. */
#define ALGORITHM(name, summary, ...)							\
	static const struct hooks cwnd_hooks = { __VA_ARGS__ };				\
	_Static_assert(CWND_HAS(ssthresh, __VA_ARGS__),					\
		       "the required callback ssthresh is missing");			\
	_Static_assert(CWND_HAS(cong_avoid, __VA_ARGS__),				\
		       "the required callback cong_avoid is missing");			\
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
		struct state *s = cwnd_hooks.cwnd_event ? CWND_STATE(0) : NULL;		\
											\
		if (s)									\
			cwnd_hooks.cwnd_event(CWND_TP, s, ctx[1]);			\
	}										\
	/* With "?", it is loaded only on request. */					\
	SEC("?struct_ops/cwnd_tx_start") void cwnd_tx_start(u64 *ctx)			\
	{										\
		struct state *s = cwnd_hooks.cwnd_event ? CWND_STATE(0) : NULL;		\
											\
		if (s)									\
			cwnd_hooks.cwnd_event(CWND_TP, s, CA_EVENT_TX_START);		\
	}										\
	struct tcp_congestion_ops cwnd_ops SEC(".struct_ops") =				\
		{ CWND_CALLBACKS, .cong_avoid = (void *)cwnd_cong_avoid }

/*
 * After ALGORITHM(): register cong_control in place of cong_avoid when `condition` holds, as in
 * "loss=blast", or always if it is "". The kernel decides by whether the callback is there at
 * all, so this is a second table, and the loader registers one of the two.
 */
#define CONTROL_WHEN(condition)								\
	CWND_PROGRAM(void, cwnd_cong_control)						\
	{										\
		run_cong_control(&cwnd_hooks, CWND_TP, CWND_STATE(0), rate_sample_of(ctx)); \
	}										\
	CWND_PROGRAM(u32, cwnd_sndbuf_expand)						\
	{										\
		return CONTROL_SNDBUF_WINDOWS;						\
	}										\
	struct tcp_congestion_ops cwnd_control_ops SEC(".struct_ops") WITH(condition) =	\
		{ CWND_CALLBACKS, .cong_control = (void *)cwnd_cong_control,		\
		  .sndbuf_expand = (void *)cwnd_sndbuf_expand }

/* clang-format on */
