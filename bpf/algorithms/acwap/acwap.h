/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * ACWAP's brake (Su, Fig. 5). A window that grows by a(w) in a round trip loses a(w) packets when
 * it overflows the queue. So as the RTT nears the largest seen, grow by one, and lose one.
 */
#pragma once

#include "cwnd.h"

#define ACWAP WITH("acwap=on")

ACWAP PARAM(acwap_beta, ratio, 0.8, 0, 1, "brake above this share of the largest queue");
ACWAP PARAM(acwap_events, count, 2, 0, 100, "congestion events to see before the first braking");

struct acwap {
	u32 acwap_min_us FIELD(us, "smallest RTT");
	u32 acwap_max_us FIELD(us, "largest smoothed RTT in congestion avoidance");
	u32 congestion_events FIELD(count, "so far");
	bool braking FIELD(flag, "growth is held to a segment in a round trip");
	bool announced;
};

ACWAP EVENT(acwap_brake, "RTT {rtt_us} has reached {threshold_us}: braking at {cwnd}",
	    u32 rtt_us FIELD(us, "the smoothed RTT");
	    u32 threshold_us FIELD(us, "Eq. 3"); u32 cwnd FIELD(segments, "the window"););

/* Returns `step`, or less. */
INLINE u64 acwap_limit(struct tcp_sock *tp, struct acwap *a, u64 step, u32 min_rtt_us)
{
	u32 rtt_us = tcp_srtt_us(tp);
	u32 threshold_us;

	/* A deep queue never empties in congestion avoidance, so slow start's minimum is kept. */
	a->acwap_min_us = min_rtt_us ?: rtt_us;
	a->acwap_max_us = max(a->acwap_max_us, rtt_us);
	threshold_us = a->acwap_min_us +
		       scale(excess(a->acwap_max_us, a->acwap_min_us), param(tp, acwap_beta));
	a->braking = a->congestion_events >= param(tp, acwap_events) && rtt_us >= threshold_us;
	if (!a->braking)
		return step;
	/* Just after a decrease the smoothed RTT is still high. That braking is not worth telling.
	 */
	if (!a->announced && tp->snd_cwnd > tp->snd_ssthresh + 1) {
		a->announced = true;
		emit(tp, acwap_brake, rtt_us, threshold_us, tp->snd_cwnd);
	}
	return min(step, ONE);
}

INLINE void acwap_on_congestion(struct acwap *a)
{
	a->congestion_events += a->congestion_events < U32_MAX;
	a->braking = a->announced = false;
}
