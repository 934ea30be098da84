/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The choice of slow start: each answers the calls below that it needs. They share their memory. */
#pragma once

#include "algorithms/astart/astart.h"
#include "algorithms/hystart/hystart.h"
#include "algorithms/hystart/hystart_pp.h"
#include "mechanisms/limited.h"
#include "algorithms/vegas/vegas_start.h"

enum slow_start_part {
	SLOW_START_STANDARD,
	SLOW_START_HYSTART,
	SLOW_START_HYSTART_PP,
	SLOW_START_ASTART,
	SLOW_START_LIMITED,
	SLOW_START_HOE,
	SLOW_START_VEGAS,
	SLOW_START_VEGAS_STAR,
};

/* Defined by COMPOSE(). */
extern const volatile enum slow_start_part slow_start;

PARAM(initial_window, segments, 0, 0, 1000, "a new connection's window; 0 for the kernel's");
PARAM(initial_ssthresh, segments, 0, 0, 1000000, "a new connection's ssthresh; 0 for the kernel's");

union start {
	struct hystart hystart HYSTART;
	struct hystart_pp hystart_pp WITH("slow_start=hystart++");
	struct astart astart ASTART;
	struct ack_spacing hoe WITH("slow_start=hoe");
	struct vegas_start vegas VEGAS_START;
};

/* At the beginning, and after each timeout. */
INLINE void start_reset(struct tcp_sock *tp, union start *s)
{
	__builtin_memset(s, 0, sizeof(*s));
	if (slow_start == SLOW_START_HYSTART)
		hystart_reset(tp, &s->hystart);
	else if (slow_start == SLOW_START_ASTART)
		astart_reset(tp, &s->astart);
}

INLINE void start_init(struct tcp_sock *tp, union start *s)
{
	if (tp->bytes_acked <= 1 && param(tp, initial_window))
		set_cwnd(tp, param(tp, initial_window));
	if (tp->bytes_acked <= 1 && param(tp, initial_ssthresh))
		tp->snd_ssthresh = max(param(tp, initial_ssthresh), MIN_WINDOW);
	start_reset(tp, s);
}

/* `min_rtt_us` is 0 until there has been a sample. */
INLINE void start_on_ack(struct tcp_sock *tp, union start *s, u32 acked, u32 rtt_us, u32 min_rtt_us)
{
	if (slow_start == SLOW_START_HYSTART)
		hystart_on_ack(tp, &s->hystart, rtt_us, min_rtt_us);
	else if (slow_start == SLOW_START_HYSTART_PP)
		hystart_pp_on_ack(tp, &s->hystart_pp, rtt_us);
	else if (slow_start == SLOW_START_ASTART)
		astart_on_ack(tp, &s->astart, acked, min_rtt_us);
	else if (slow_start == SLOW_START_HOE)
		ack_spacing_on_ack(tp, &s->hoe, HOE_ACKS, acked, min_rtt_us);
	else if (slow_start == SLOW_START_VEGAS_STAR)
		ack_spacing_on_ack(tp, &s->vegas.spacing, VEGAS_STAR_ACKS, acked, min_rtt_us);
	if (slow_start == SLOW_START_VEGAS || slow_start == SLOW_START_VEGAS_STAR)
		vegas_start_on_ack(tp, &s->vegas, rtt_us, min_rtt_us);
}

/* Grows a window that is below ssthresh. Returns the segments left for congestion avoidance. */
INLINE u32 start_grow(struct tcp_sock *tp, union start *s, u64 *credit, u32 acked)
{
	if (slow_start == SLOW_START_HYSTART_PP)
		return hystart_pp_grow(tp, &s->hystart_pp, credit, acked);
	if (slow_start == SLOW_START_LIMITED)
		return limited_grow(tp, credit, acked);
	if (slow_start == SLOW_START_VEGAS || slow_start == SLOW_START_VEGAS_STAR)
		return vegas_start_grow(tp, &s->vegas, acked);
	return grow_exponentially(tp, acked);
}

INLINE void start_on_congestion(union start *s)
{
	if (slow_start == SLOW_START_ASTART)
		s->astart.astart_done = true;
}

/* Vegas* puts off each increase with a timer, so that it makes no burst. Pacing does the same. */
INLINE bool start_wants_pacing(const struct tcp_sock *tp)
{
	return slow_start == SLOW_START_VEGAS_STAR && in_slow_start(tp);
}
