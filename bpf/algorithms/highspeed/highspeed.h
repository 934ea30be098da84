/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * HighSpeed TCP's growth (RFC 3649). Up to 38 segments it is Reno. From there, the larger the
 * window, the more it adds in a round trip and the less it gives up on loss. Both are computed
 * from the RFC's formulas, not taken from its table of whole numbers.
 */
#pragma once

#include "cwnd.h"
#include "power.h"

#define LOW_WINDOW 38
/* log2 of Low_Window, and of High_Window (83,000) over Low_Window. */
#define LOG_LOW_WINDOW FIXED(5.247928)
#define LOG_WINDOW_RANGE FIXED(11.092896)
#define LOW_DECREASE FIXED(0.5)
#define HIGH_DECREASE FIXED(0.1)

struct growth {
	u32 a FIELD(ratio, "a(w): segments added in a round trip");
	u32 b FIELD(ratio, "b(w): share of the window given up on loss");
	u32 window; /* that these were computed for */
};

/* RFC 3649 7: b falls with log w, and a = w^2 p(w) 2b / (2 - b), where p(w) = 0.078 / w^1.2. */
INLINE void highspeed_update(struct growth *g, u32 window)
{
	u64 log_w, share;

	if (g->window == window)
		return;
	*g = (struct growth){ .a = ONE, .b = LOW_DECREASE, .window = window };
	if (window <= LOW_WINDOW)
		return;
	log_w = log2_fixed(min(window, MAX_WINDOW));
	share = min(excess(log_w, LOG_LOW_WINDOW) * ONE / LOG_WINDOW_RANGE, ONE);
	g->b = LOW_DECREASE - scale(share, LOW_DECREASE - HIGH_DECREASE);
	g->a = max(scale(exp2_fixed(log_w * 4 / 5), FIXED(2 * 0.078)) * g->b / (2 * ONE - g->b),
		   ONE);
}

INLINE void growth_on_ack(const struct tcp_sock *tp, struct growth *g, u32 rtt_us)
{
}

INLINE u64 growth_step(struct tcp_sock *tp, struct growth *g, u32 acked, u32 min_rtt_us)
{
	highspeed_update(g, tp->snd_cwnd);
	return g->a;
}

INLINE u32 growth_decrease(const struct tcp_sock *tp, struct growth *g, u32 cwnd)
{
	highspeed_update(g, cwnd);
	return decreased(cwnd, ONE - g->b);
}
