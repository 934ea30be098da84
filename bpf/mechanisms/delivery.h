/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Rates of delivery, and round trips that keep time by it, for an algorithm with cong_control. */
#pragma once

#include "cwnd.h"

#define U64_MAX (~0ull)
/* About 2 Tbit/s and half a minute. Their product, in bytes, fits in 64 bits. */
#define MAX_RATE_BPS ((1ull << 41) - 1)
#define MAX_SPAN_US (1ull << 25)

/* What an ACK says of the time since the newest packet that it covers was sent. */
struct delivery {
	u64 rate_bps;
	u32 segments; /* 0 if the ACK gave no sample that can be trusted */
	u32 since; /* tp->delivered at the start of that time */
	bool app_limited;
};

/* `us` must not be 0. */
INLINE u64 rate_of(const struct tcp_sock *tp, u64 segments, u64 us)
{
	return min(min(segments, MAX_WINDOW) * tp->mss_cache * (8 * USEC_PER_SEC) / us,
		   MAX_RATE_BPS);
}

/* The whole segments that this rate carries in that time. */
INLINE u32 segments_in(const struct tcp_sock *tp, u64 rate_bps, u64 us)
{
	return min(rate_bps / 8 * min(us, MAX_SPAN_US) / ((u64)tp->mss_cache * USEC_PER_SEC),
		   MAX_WINDOW);
}

INLINE struct delivery delivery_of(const struct tcp_sock *tp, const struct rate_sample *rs)
{
	s32 segments = rs->delivered;
	long interval_us = rs->interval_us;

	if (segments <= 0 || interval_us <= 0)
		return (struct delivery){};
	return (struct delivery){
		.rate_bps = rate_of(tp, (u32)segments, interval_us),
		.segments = segments,
		.since = rs->prior_delivered,
		.app_limited = rs->is_app_limited,
	};
}

/* Such a round trip ends when any packet that was sent after its start has been delivered. */
struct delivery_round {
	u32 start;
};

INLINE void delivery_round_start(struct delivery_round *round, const struct tcp_sock *tp)
{
	round->start = tp->delivered;
}

/* Call with every sample. True for the first of a new round. */
INLINE bool delivery_round_advance(struct delivery_round *round, const struct tcp_sock *tp,
				   const struct delivery *sample)
{
	if (after(round->start, sample->since))
		return false;
	delivery_round_start(round, tp);
	return true;
}
