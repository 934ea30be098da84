/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The sender's one timer, which waits for a timeout, a tail-loss probe or the end of reordering. */
#pragma once
#include "rtt.h"
#include "scoreboard.h"

/* Added to a short wait, since the clock ticks. */
#define SLACK_US 2000

static inline bool alarm_is(const struct end *end, enum alarm alarm)
{
	return end->timers[TIMER_SENDER].due_ns && end->alarm == alarm;
}

/* No ACK can be expected for what pacing has yet to let go. */
static inline void alarm_set(struct end *end, enum alarm alarm, u32 ticks)
{
	if (alarm != ALARM_REORDERING && end->tp.tcp_wstamp_ns > now.ns)
		ticks += (end->tp.tcp_wstamp_ns - now.ns) / TICK_NS;
	end->alarm = alarm;
	timer_set(&end->timers[TIMER_SENDER], after_ticks(min(ticks, MOST_TIMEOUT_TICKS)));
}

/* Until the oldest segment has waited a whole timeout, or 0 if it has. */
static inline u32 ticks_to_timeout(const struct end *end)
{
	u64 due_us = first_unacked(end)->sent_us + (u64)ICSK(end)->icsk_rto * TICK_US;

	return due_us > now.us ? ticks_of(due_us - now.us) : 0;
}

/* The time that another alarm has taken counts towards it. */
static inline void await_timeout(struct end *end)
{
	if (!end->tp.packets_out)
		timer_stop(&end->timers[TIMER_SENDER]);
	else if (alarm_is(end, ALARM_TAIL_PROBE) || alarm_is(end, ALARM_REORDERING))
		alarm_set(end, ALARM_TIMEOUT, max(ticks_to_timeout(end), 1u));
	else
		alarm_set(end, ALARM_TIMEOUT, ICSK(end)->icsk_rto);
}

/* RFC 8985 7.2. False where no probe may be sent. */
static inline bool await_tail_probe(struct end *end, u32 timeout_ticks)
{
	const struct tcp_sock *tp = &end->tp;
	/* A lone segment may meet a delayed ACK. */
	u32 ticks =
		ticks_of(tp->srtt_us / 4 + (tp->packets_out == 1 ? LEAST_ALLOWANCE_US : SLACK_US));

	if (!tp->packets_out || !tp->rx_opt.sack_ok || SYSCTL(early_retrans) < 3 ||
	    (CA_STATE(end) != TCP_CA_Open && CA_STATE(end) != TCP_CA_CWR))
		return false;
	alarm_set(end, ALARM_TAIL_PROBE, timeout_ticks ? min(ticks, timeout_ticks) : ticks);
	return true;
}
