/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Adaptive Start (Wang IV): begin with a low ssthresh, and raise it to Westwood's Eligible Rate
 * Estimate times the base RTT whenever that is more. The window climbs in alternate exponential
 * and linear stretches, which get shorter as it nears the pipe's size.
 *
 * The estimate (Wang II.B) is a rate measured over an interval T. While the flow gets the rate
 * that it expects, T is short and shows the link's rate. As it falls short, T grows towards a
 * round trip and shows only the flow's own. Rates here are in segments for each base RTT.
 */
#pragma once

#include "cwnd.h"

#define ASTART WITH("slow_start=astart")

ASTART PARAM(astart_ssthresh, segments, 32, 2, 1000000, "the first ssthresh");
ASTART PARAM(astart_filter, ratio, 1, 0.1, 100, "time constant of the estimate, in round trips");

/* T is never under this share of a round trip: a lone pair of ACKs is too noisy. */
#define ASTART_LEAST_INTERVAL 32

struct astart {
	u64 eligible FIELD(ratio, "Eligible Rate Estimate times the base RTT, in segments");
	u32 interval_us FIELD(us, "T, over which it is sampled");
	bool astart_done FIELD(flag, "congestion has ended Adaptive Start");
	u64 achieved;
	u64 last_sample;
	struct round round;
	u32 round_start_us;
	u32 round_delivered;
	u32 sample_start_us;
	u32 sample_delivered;
	u32 last_ack_us;
	u32 announced;
};

ASTART EVENT(astart_raise, "the path has room: ssthresh up to {ssthresh} at a window of {cwnd}",
	     u32 ssthresh FIELD(segments, "the new threshold");
	     u32 cwnd FIELD(segments, "the window"););

INLINE void astart_reset(struct tcp_sock *tp, struct astart *a)
{
	if (tp->snd_ssthresh >= TCP_INFINITE_SSTHRESH)
		tp->snd_ssthresh = param(tp, astart_ssthresh);
	round_start(&a->round, tp);
	a->round_start_us = a->sample_start_us = a->last_ack_us = tp->tcp_mstamp;
	a->round_delivered = a->sample_delivered = tp->delivered;
}

INLINE u64 astart_rate(u32 segments, u32 span_us, u32 min_rtt_us)
{
	return min(min(segments, MAX_WINDOW) * ((u64)min_rtt_us << 8) / max(span_us, 1),
		   MAX_WINDOW << 8)
	       << (ONE_SHIFT - 8);
}

/* RE, the rate achieved over a round trip, and from it T. */
INLINE void astart_track_round(const struct tcp_sock *tp, struct astart *a, u32 min_rtt_us)
{
	u32 now_us = tp->tcp_mstamp, srtt_us = tcp_srtt_us(tp);
	u64 expected = tp->snd_cwnd * ONE;

	if (round_advance(&a->round, tp)) {
		a->achieved = (a->achieved + astart_rate(tp->delivered - a->round_delivered,
							 now_us - a->round_start_us, min_rtt_us)) /
			      2;
		a->round_start_us = now_us;
		a->round_delivered = tp->delivered;
	}
	a->interval_us = max(scale(srtt_us, excess(expected, a->achieved) / max(tp->snd_cwnd, 1)),
			     srtt_us / ASTART_LEAST_INTERVAL);
}

/* A first-order low-pass filter in Tustin's form, on samples that each last T. */
INLINE void astart_sample(const struct tcp_sock *tp, struct astart *a, u32 acked, u32 min_rtt_us)
{
	u32 now_us = tp->tcp_mstamp;
	u32 span_us = now_us - a->sample_start_us, segments = tp->delivered - a->sample_delivered;
	u64 gain, sample;

	if (span_us < a->interval_us)
		return;
	/* After a silence between flights, the interval closed without this ACK. */
	if (now_us - a->last_ack_us > a->interval_us)
		sample = astart_rate(excess(segments, acked), a->interval_us, min_rtt_us);
	else
		sample = astart_rate(segments, span_us, min_rtt_us);
	gain = min(
		2 * ONE * a->interval_us /
			max(2 * scale(tcp_srtt_us(tp), param(tp, astart_filter)) + a->interval_us,
			    1),
		ONE);
	a->eligible = scale(a->eligible, ONE - gain) + scale((sample + a->last_sample) / 2, gain);
	a->last_sample = sample;
	a->sample_start_us = now_us;
	a->sample_delivered = tp->delivered;
}

INLINE void astart_on_ack(struct tcp_sock *tp, struct astart *a, u32 acked, u32 min_rtt_us)
{
	u32 window;

	if (a->astart_done || !min_rtt_us)
		return;
	astart_track_round(tp, a, min_rtt_us);
	astart_sample(tp, a, acked, min_rtt_us);
	a->last_ack_us = tp->tcp_mstamp;

	window = a->eligible >> ONE_SHIFT;
	if (window <= tp->snd_ssthresh)
		return;
	tp->snd_ssthresh = window;
	/* It rises on nearly every sample, so only each further quarter is worth telling. */
	if (window > tp->snd_cwnd && window > a->announced + a->announced / 4) {
		a->announced = window;
		emit(tp, astart_raise, window, tp->snd_cwnd);
	}
}
