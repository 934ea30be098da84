/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * BBRv1's answer to a token bucket (Cardwell and others, ACM Queue 14(5), "Token-bucket policers").
 * When two stretches in a row lose a fifth and deliver at the same rate, it keeps to that rate for
 * a while. A stretch runs from a loss to a loss.
 */
#pragma once

#include "mechanisms/delivery.h"

#define LEAST_STRETCH_ROUNDS 4
#define MOST_STRETCH_ROUNDS 16
#define POLICED_ROUNDS 48
#define POLICED_LOSS FIXED(0.195)
/* Two rates are the same within an eighth, or within this. */
#define SAME_RATE_BPS 4000

struct policer {
	u64 rate_bps;
	u64 from_us;
	u32 delivered, lost, rounds;
	bool counts, holds;
};

INLINE void begin_stretch(const struct tcp_sock *tp, struct policer *p, u64 rate_bps, bool holds)
{
	*p = (struct policer){ rate_bps, tp->delivered_mstamp, tp->delivered, tp->lost, 0, true,
			       holds };
}

INLINE void count_towards_policer(const struct tcp_sock *tp, struct policer *p, bool lossy,
				  bool round_began)
{
	u64 rate_bps, apart_bps, us = tp->delivered_mstamp - p->from_us;
	u32 delivered = tp->delivered - p->delivered;
	bool same;

	if (!p->counts) {
		if (lossy)
			begin_stretch(tp, p, 0, false);
		return;
	}
	p->rounds += round_began;
	if (p->rounds > MOST_STRETCH_ROUNDS)
		*p = (struct policer){};
	if (p->rounds < LEAST_STRETCH_ROUNDS || !lossy || !delivered || us < USEC_PER_MSEC ||
	    tp->lost - p->lost < scale(delivered, POLICED_LOSS))
		return;
	rate_bps = rate_of(tp, delivered, us);
	apart_bps = max(rate_bps, p->rate_bps) - min(rate_bps, p->rate_bps);
	same = p->rate_bps && apart_bps <= max(p->rate_bps / 8, SAME_RATE_BPS);
	begin_stretch(tp, p, same ? (rate_bps + p->rate_bps) / 2 : rate_bps, same);
}

/* Returns whether it has just let go of its rate. */
INLINE bool watch_for_policer(const struct tcp_sock *tp, struct policer *p,
			      const struct rate_sample *rs, bool round_began, bool cruising)
{
	bool expired = p->holds && cruising && round_began && ++p->rounds >= POLICED_ROUNDS;

	if (expired || (!p->holds && rs->is_app_limited))
		*p = (struct policer){};
	else if (!p->holds)
		count_towards_policer(tp, p, rs->losses, round_began);
	return expired;
}
