/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * BIC's growth (Ha 5.1.1): a binary search for the window at which the path overflows.
 *
 *	additive increase -> binary search -> W_max -> max probing -> additive increase
 *
 * Each round trip closes a fixed share of the distance to W_max, in steps of at most S_max.
 * Past W_max the same steps are taken in reverse order.
 */
#pragma once

#include "w_max.h"

PARAM(beta, ratio, 0.8, 0.1, 0.99, "share of the window kept after a loss");
PARAM(s_max, segments, 16, 1, 1024, "largest increase in a round trip");
PARAM(s_min, ratio, 0.2, 0.01, 1, "smallest increase in a round trip, in segments");
PARAM(search_divisor, count, 4, 2, 16, "a round trip closes 1/N of the distance to W_max");
PARAM(low_window, segments, 14, 0, 1024, "behave as Reno at this window or below");

struct growth {
	u32 w_max FIELD(segments, "window at the last congestion event");
};

INLINE void growth_on_ack(const struct tcp_sock *tp, struct growth *g, u32 rtt_us)
{
}

INLINE u64 growth_step(struct tcp_sock *tp, struct growth *g, u32 acked, u32 min_rtt_us)
{
	u32 cwnd = tp->snd_cwnd, w_max = g->w_max;
	u64 divisor = max(param(tp, search_divisor), 2);
	u64 step;

	if (cwnd <= param(tp, low_window))
		return ONE;
	/* Leaving W_max mirrors the approach: each distance is the one the search had before. */
	if (cwnd < w_max)
		step = (w_max - cwnd) * ONE / divisor;
	else
		step = (cwnd - w_max) * ONE / (divisor - 1);
	step = step <= ONE ? param(tp, s_min) : min(step, param(tp, s_max) * ONE);
	return max(step, first_epoch_floor(w_max, cwnd));
}

INLINE u32 growth_decrease(const struct tcp_sock *tp, struct growth *g, u32 cwnd)
{
	g->w_max = next_w_max(tp, g->w_max, cwnd, param(tp, beta));
	return decreased(cwnd, cwnd <= param(tp, low_window) ? ONE / 2 : param(tp, beta));
}
