/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Reno (RFC 5681): the stand-in for the kernel's, and what the kernel lends to BPF programs. */
#pragma once
#include "end.h"

/* Whether the flow has lately used its window, so that this may grow (RFC 7661). */
static inline bool uses_window(const struct tcp_sock *tp)
{
	return tp->is_cwnd_limited ||
	       (tp->snd_cwnd < tp->snd_ssthresh && tp->snd_cwnd < 2 * tp->max_packets_out);
}

/* Returns the segments that were left at the threshold. */
static u32 slow_start(struct tcp_sock *tp, u32 acked)
{
	u32 reached = min(tp->snd_cwnd + acked, tp->snd_ssthresh);

	acked -= reached - tp->snd_cwnd;
	tp->snd_cwnd = min(reached, tp->snd_cwnd_clamp);
	return acked;
}

/* One segment more for each `price` of them. Credit from a higher price buys just one. */
static void add_to_window(struct tcp_sock *tp, u32 price, u32 acked)
{
	u32 credit = min(tp->snd_cwnd_cnt, price) + acked;

	tp->snd_cwnd_cnt = credit % price;
	tp->snd_cwnd = min(tp->snd_cwnd + credit / price, tp->snd_cwnd_clamp);
}

static void reno_grow(struct tcp_sock *tp, u32 acked)
{
	if (!uses_window(tp))
		return;
	if (tp->snd_cwnd < tp->snd_ssthresh)
		acked = slow_start(tp, acked);
	if (acked)
		add_to_window(tp, max(tp->snd_cwnd, 1u), acked);
}

static u32 reno_threshold(const struct tcp_sock *tp)
{
	return max(tp->snd_cwnd / 2, 2u);
}

static u32 reno_undo(const struct tcp_sock *tp)
{
	return max(tp->snd_cwnd, tp->prior_cwnd);
}
