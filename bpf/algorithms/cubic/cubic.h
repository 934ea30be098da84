/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * CUBIC's growth (Ha ch. 5, RFC 9438). After a loss the window follows a cubic in time, which is
 * flat where the loss happened:
 *
 *	cwnd |                      /  convex: look for more
 *	W_max|       .----------'
 *	     |    /  concave: come back fast, arrive slowly
 *	     +------------K------------> t
 *
 * On short or slow paths Reno would grow faster. There the window follows Reno's instead.
 */
#pragma once

#include "cubic_curve.h"
#include "algorithms/bic/w_max.h"

PARAM(beta, ratio, 0.7, 0.1, 0.99, "share of the window kept after a loss; the thesis has 0.8");
PARAM(c, ratio, 0.4, 0.01, 4, "steepness of the curve, in segments per second cubed");
PARAM_FLAG(reno_friendly, true, "never grow slower than Reno would");

/* Every decrease starts the curve anew, so the ACKs of a recovery tell it nothing. */
#define GROWTH_IGNORES_RECOVERY true

/* On the plateau, keep creeping: a segment in 100 round trips (Ha Fig. 5.3). */
#define PLATEAU_GROWTH FIXED(0.01)

enum cubic_region {
	REGION_NONE,
	REGION_CONCAVE,
	REGION_CONVEX,
	REGION_RENO_FRIENDLY
};

struct growth {
	enum cubic_region region FIELD(choice, "the part of the curve in use");
	u32 w_max FIELD(segments, "window at the last congestion event");
	u32 w_est FIELD(segments, "window that Reno would have");
	u32 k_us FIELD(us, "time from the start of the epoch to the plateau");
	u64 epoch_us FIELD(us, "time spent growing in this epoch");
	u64 last_ack_us;
	u64 reno_credit;
	u32 gap_us;
	u32 plateau;
	u32 reno_alpha;
};

INLINE void cubic_begin_epoch(const struct tcp_sock *tp, struct growth *g)
{
	g->plateau = min(max(g->w_max, tp->snd_cwnd), MAX_WINDOW);
	g->k_us = curve_k_us(excess(g->plateau, tp->snd_cwnd), param(tp, c));
	g->epoch_us = g->gap_us = 0;
	g->w_est = tp->snd_cwnd;
	/* The increase that matches Reno's average rate with our beta (Ha Eq. 5.4). */
	g->reno_alpha = 3 * (ONE - param(tp, beta)) * ONE / (ONE + param(tp, beta));
}

/*
 * The curve's clock runs only while the window is in use (RFC 9438 4.2). A busy flow hears an ACK
 * at least once a round trip, so whatever a gap has beyond that was idleness. Summing the gaps,
 * rather than moving a start time, means that the epoch can never begin in the future.
 */
INLINE void growth_on_ack(const struct tcp_sock *tp, struct growth *g, u32 rtt_us)
{
	g->gap_us = min(excess(tp->tcp_mstamp, g->last_ack_us), tcp_srtt_us(tp));
	g->last_ack_us = tp->tcp_mstamp;
}

/*
 * Where the curve will be one round trip from now, rounded towards the plateau as in Linux. A small
 * window would otherwise regain its last segment a second late, and settle some 10% lower.
 */
INLINE u64 cubic_target(const struct tcp_sock *tp, const struct growth *g, u32 min_rtt_us)
{
	u64 exact = curve_window(g->epoch_us + min_rtt_us, g->k_us, g->plateau, param(tp, c));

	return (exact < g->plateau * ONE ? exact + ONE - 1 : exact) >> ONE_SHIFT;
}

INLINE u64 growth_step(struct tcp_sock *tp, struct growth *g, u32 acked, u32 min_rtt_us)
{
	u32 cwnd = tp->snd_cwnd;
	u64 target, step;

	if (g->region == REGION_NONE)
		cubic_begin_epoch(tp, g);
	g->epoch_us += g->gap_us;
	g->gap_us = 0;

	target = cubic_target(tp, g, min_rtt_us);
	step = excess(target, cwnd) * ONE;
	step = max(step, max(PLATEAU_GROWTH, first_epoch_floor(g->w_max, cwnd)));
	g->region = cwnd < g->plateau ? REGION_CONCAVE : REGION_CONVEX;

	g->w_est = min((u64)g->w_est + accrue(&g->reno_credit, g->reno_alpha, acked, cwnd),
		       MAX_WINDOW);
	if (param(tp, reno_friendly) && g->w_est > max(target, cwnd)) {
		g->region = REGION_RENO_FRIENDLY;
		/* With this ACK, not in the course of a round trip (RFC 9438 4.3). */
		step = min(g->w_est - cwnd, acked) * ONE * cwnd / acked + 1;
	}

	/* At most 1.5 times in a round trip: always slower than slow start (RFC 9438 4.2). */
	return min(step, cwnd * ONE / 2);
}

INLINE u32 growth_decrease(const struct tcp_sock *tp, struct growth *g, u32 cwnd)
{
	*g = (struct growth){ .w_max = next_w_max(tp, g->w_max, cwnd, param(tp, beta)) };
	return decreased(cwnd, param(tp, beta));
}
