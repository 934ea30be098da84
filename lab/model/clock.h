/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The hosts' clock, and their timers. */
#pragma once
#include "../link/agenda.h"

/* The tick of Debian's kernels. */
#define HZ 250
#define TICK_US (1000000 / HZ)
#define TICK_NS (NS_PER_S / HZ)
/* A run starts with the hosts long up, so that no time is 0. */
#define EPOCH_NS (1000 * NS_PER_S)

static struct {
	u64 ns, us, ms, ticks;
	u64 next_ms_ns;
} now;

static inline void clock_set(u64 ns)
{
	now.ns = ns;
	now.us = ns / NS_PER_US;
	if (ns < now.next_ms_ns)
		return;
	now.ms = ns / NS_PER_MS;
	now.ticks = ns / TICK_NS;
	now.next_ms_ns = (now.ms + 1) * NS_PER_MS;
}

static inline u32 ticks_of(u64 us)
{
	return (us + TICK_US - 1) / TICK_US;
}

/*
 * When a timer of Linux's wheel fires. It is never early, and each level of the wheel is eight
 * times as coarse as the one before, so a timeout of a second can be 32 ms late.
 */
static inline u64 after_ticks(u32 ticks)
{
	u32 shift = 0;

	while (ticks >> shift >= 63)
		shift += 3;
	return ((((now.ticks + ticks) >> shift) + 1) << shift) * TICK_NS;
}

enum timer_kind {
	TIMER_SENDER,
	TIMER_PACING,
	TIMER_QDISC,
	TIMER_DELAYED_ACK,
	TIMER_MERGED_ACK,
	TIMER_JOIN,
	TIMER_DATAGRAM,
};

/* Nearly every ACK puts a timer off, so the agenda hears of that only when the old time comes. */
struct timer {
	u64 due_ns; /* or 0 */
	u64 listed_ns; /* its earliest time on the agenda, or 0 */
	void *owner;
	enum timer_kind kind;
};

static struct agenda timers;

static inline void timer_set(struct timer *timer, u64 due_ns)
{
	timer->due_ns = due_ns;
	if (timer->listed_ns && timer->listed_ns <= due_ns)
		return;
	timer->listed_ns = due_ns;
	agenda_add(&timers, (struct event){ .at_ns = due_ns, .subject = timer });
}

static inline void timer_stop(struct timer *timer)
{
	timer->due_ns = 0;
}

/* Takes the first entry off the agenda. Null unless its timer is still due then. */
static inline struct timer *timer_take(void)
{
	struct event event = agenda_take(&timers);
	struct timer *timer = event.subject;

	if (event.at_ns != timer->listed_ns)
		return NULL;
	timer->listed_ns = 0;
	if (timer->due_ns == event.at_ns) {
		timer_stop(timer);
		return timer;
	}
	if (timer->due_ns)
		timer_set(timer, timer->due_ns);
	return NULL;
}
