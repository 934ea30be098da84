/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Sets ssthresh from the first flight. Its segments leave together and the bottleneck spaces them
 * out, so their ACKs show its rate. This is all of Hoe's method (Wang II.A), and part of Vegas*.
 */
#pragma once

#include "cwnd.h"

#define HOE_ACKS 3
#define VEGAS_STAR_ACKS 4

struct ack_spacing {
	u32 pipe_estimate FIELD(segments, "bandwidth-delay product, by the spacing of ACKs");
	struct round round;
	u32 acks;
	u32 segments;
	u32 first_us;
};

WITH("slow_start=hoe|vegas_star")
EVENT(pipe_estimate, "ACKs {spacing_us} apart over an RTT of {rtt_us}: slow start up to {ssthresh}",
      u32 ssthresh FIELD(segments, "the estimate");
      u32 spacing_us FIELD(us, "time for each segment"); u32 rtt_us FIELD(us, "the smallest RTT"););

INLINE void ack_spacing_on_ack(struct tcp_sock *tp, struct ack_spacing *a, u32 wanted, u32 acked,
			       u32 min_rtt_us)
{
	u32 span_us = (u32)tp->tcp_mstamp - a->first_us;

	if (a->pipe_estimate || !acked || !min_rtt_us || tp->snd_ssthresh < TCP_INFINITE_SSTHRESH)
		return;
	/* ACKs of different flights are a round trip apart, whatever the link. */
	if (!a->acks || after(tp->snd_una, a->round.end_seq)) {
		*a = (struct ack_spacing){ .acks = 1, .first_us = tp->tcp_mstamp };
		/* Of what is in flight now. Later segments were clocked out by these ACKs. */
		round_start(&a->round, tp);
		return;
	}
	a->segments += acked;
	if (++a->acks < wanted || !span_us)
		return;
	a->pipe_estimate = clamp((u64)a->segments * min_rtt_us / span_us, MIN_WINDOW, MAX_WINDOW);
	tp->snd_ssthresh = a->pipe_estimate;
	emit(tp, pipe_estimate, a->pipe_estimate, span_us / a->segments, min_rtt_us);
}
