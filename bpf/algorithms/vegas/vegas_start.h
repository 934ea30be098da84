/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Vegas's slow start (Brakmo 4.4). The window doubles only in every other round trip. The round
 * between is sent at a fixed window, and if gamma segments queued during it, slow start ends.
 */
#pragma once

#include "mechanisms/ack_spacing.h"
#include "mechanisms/round_rtt.h"

#define VEGAS_START WITH("slow_start=vegas|vegas_star")

VEGAS_START PARAM(gamma, segments, 1, 1, 10000, "leave slow start when more than this is queued");

/* One sample may have waited for the delayed-ACK timer. */
#define VEGAS_SAMPLES 2

struct vegas_start {
	struct ack_spacing spacing WITH("slow_start=vegas_star");
	struct round_rtt rtt;

	bool holding FIELD(flag, "the window stays fixed in this round trip");
};

VEGAS_START EVENT(vegas_exit, "left slow start with {queued} segments queued: window {cwnd}",
		  u32 queued FIELD(ratio, "segments in queues");
		  u32 cwnd FIELD(segments, "the window without them"););

INLINE void vegas_start_on_ack(struct tcp_sock *tp, struct vegas_start *v, u32 rtt_us,
			       u32 min_rtt_us)
{
	u64 queued;

	if (round_rtt_on_ack(tp, &v->rtt, rtt_us))
		v->holding = !v->holding;
	/* The first ACKs after the fixed round give its verdict, before the window doubles again.
	 */
	if (v->holding || !rtt_us || v->rtt.samples != VEGAS_SAMPLES || !in_slow_start(tp))
		return;
	queued = queued_segments(tp->snd_cwnd, v->rtt.current_us, min_rtt_us);
	if (queued <= param(tp, gamma) * ONE || tcp_ca_state(tp) == TCP_CA_Loss)
		return;
	set_cwnd(tp, max(tp->snd_cwnd - (queued >> ONE_SHIFT) + 1, MIN_WINDOW));
	tp->snd_ssthresh = max(tp->snd_cwnd, MIN_WINDOW);
	emit(tp, vegas_exit, min(queued, U32_MAX), tp->snd_cwnd);
}

INLINE u32 vegas_start_grow(struct tcp_sock *tp, struct vegas_start *v, u32 acked)
{
	return v->holding ? 0 : grow_exponentially(tp, acked);
}
