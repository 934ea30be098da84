/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* From the model and the phase to the pacing rate and the window (5.6). */
#pragma once

#include "model.h"

/* 4 ln 2, the least that doubles delivery in each round trip. */
#define STARTUP_GAIN FIXED(2.77)
/* Startup queues up to one BDP, which this removes in a round trip or two. */
#define DRAIN_GAIN FIXED(0.5)
#define DOWN_GAIN FIXED(0.9)
#define UP_GAIN FIXED(1.25)
/* Pacing stays this far under the estimate, so that a queue tends to shrink. */
#define PACING_MARGIN FIXED(0.99)
/* The window in BDPs: room for late ACKs, and in a probe for its gain too. */
#define WINDOW_GAIN FIXED(2)
#define UP_WINDOW_GAIN FIXED(2.25)
#define PROBE_RTT_WINDOW_GAIN FIXED(0.5)

/* 5.6.1 */
INLINE u64 pacing_gain(enum bbr_phase phase)
{
	switch (phase) {
	case PHASE_STARTUP:
		return STARTUP_GAIN;
	case PHASE_DRAIN:
		return DRAIN_GAIN;
	case PHASE_PROBE_BW_DOWN:
		return DOWN_GAIN;
	case PHASE_PROBE_BW_UP:
		return UP_GAIN;
	default:
		return ONE;
	}
}

INLINE void set_pacing_rate(struct tcp_sock *tp, u64 bytes_per_s)
{
	tcp_sk(tp)->sk_pacing_rate = min(bytes_per_s, tcp_sk(tp)->sk_max_pacing_rate);
}

/* 5.6.2. Before there is a sample, the first window in a round trip stands in for one. */
INLINE void pace_first_window(struct tcp_sock *tp)
{
	u64 rate_bps = rate_of(tp, tp->snd_cwnd, tcp_srtt_us(tp) ?: USEC_PER_MSEC);

	set_pacing_rate(tp, scale(rate_bps / 8, STARTUP_GAIN));
}

/* 5.6.2. Until the path has been filled, a low sample is no reason to slow down. */
INLINE void pace(struct tcp_sock *tp, const struct state *s, u64 gain)
{
	u64 bytes_per_s = scale(s->model.bandwidth_bps / 8, scale(gain, PACING_MARGIN));

	if (bytes_per_s > tcp_sk(tp)->sk_pacing_rate || (s->filled && bytes_per_s))
		set_pacing_rate(tp, bytes_per_s);
}

/* 5.6.4.4. A window that recovery or ProbeRTT has already lowered is not the good one. */
INLINE void save_window(const struct tcp_sock *tp, struct state *s)
{
	bool lowered = tcp_ca_state(tp) >= TCP_CA_Recovery || s->phase == PHASE_PROBE_RTT;

	s->good_cwnd = max(tp->snd_cwnd, lowered ? s->good_cwnd : 0);
}

INLINE void restore_window(struct tcp_sock *tp, const struct state *s)
{
	set_cwnd(tp, max(tp->snd_cwnd, s->good_cwnd));
}

/* 5.6.4.5 */
INLINE u32 probe_rtt_window(const struct tcp_sock *tp, const struct state *s)
{
	return max(pipes(tp, s, PROBE_RTT_WINDOW_GAIN), LEAST_WINDOW);
}

/* 5.6.4.7 */
INLINE u32 window_bound(const struct tcp_sock *tp, const struct state *s)
{
	u32 most = s->phase == PHASE_PROBE_RTT ? probe_rtt_window(tp, s) : U32_MAX;

	if (s->bounds.long_term != U32_MAX && s->phase > PHASE_DRAIN) {
		bool resting = s->phase == PHASE_PROBE_RTT || s->phase == PHASE_PROBE_BW_CRUISE;

		most = min(most,
			   resting ? long_term_with_headroom(tp, &s->bounds) : s->bounds.long_term);
	}
	return min(most, s->bounds.short_term);
}

/* 5.6.4.6. The window falls to its target at once, and rises only by what is acknowledged. */
INLINE void steer_window(struct tcp_sock *tp, const struct state *s, u32 acked)
{
	u64 gain = s->phase == PHASE_PROBE_BW_UP ? UP_WINDOW_GAIN : WINDOW_GAIN;
	u32 target = at_least_bursts(tp, s, pipes(tp, s, gain) + s->model.extra_acked);
	u64 cwnd = tp->snd_cwnd;

	if (USUALLY(s->filled))
		cwnd = min(cwnd + acked, target);
	else if (cwnd < target || tp->delivered - s->initial_delivered < s->initial_cwnd)
		cwnd += acked;
	set_cwnd(tp, max(min(cwnd, window_bound(tp, s)), LEAST_WINDOW));
}
