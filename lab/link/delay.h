/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The last stage: delay, with jitter, batches and reordering. */
#pragma once
#include "random.h"
#include "timetable.h"

struct delay {
	const struct delay_settings *settings;
	struct timetable ns;
	/* A stream for each, so that one does not change the others' draws. */
	u64 jitter_random, batch_random, reorder_random;
	u64 batch_ns; /* when the latest batch leaves */
	u64 last_ns; /* when the last packet is due, before any reordering */
};

static void delay_init(struct delay *delay, const struct delay_settings *settings,
		       const struct step *steps)
{
	u64 seeds = settings->seed;

	delay->settings = settings;
	delay->ns = timetable_of(settings->ns, steps);
	delay->jitter_random = scramble(seeds++);
	delay->batch_random = scramble(seeds++);
	delay->reorder_random = scramble(seeds);
}

/* When a packet that comes now leaves. Jitter and a falling delay keep packets in order. */
static inline u64 delay_due_ns(struct delay *delay, u64 now_ns)
{
	const struct delay_settings *settings = delay->settings;
	double wait_ns = real(value_at(&delay->ns, now_ns)), jitter_ns = real(settings->jitter_ns);
	u64 due_ns;

	if (settings->jitter_ns)
		wait_ns =
			max(wait_ns + random_between(&delay->jitter_random, -jitter_ns, jitter_ns),
			    0.0);
	due_ns = now_ns + whole(wait_ns);
	if (settings->batch_ns) {
		while (delay->batch_ns < due_ns)
			delay->batch_ns += (u64)(settings->batch_ns *
						 random_between(&delay->batch_random, 0.5, 1.5));
		due_ns = delay->batch_ns;
	}
	due_ns = delay->last_ns = max(delay->last_ns, due_ns);
	if (settings->reorder_share &&
	    random_share(&delay->reorder_random) < settings->reorder_share)
		due_ns += (u64)random_between(&delay->reorder_random, settings->reorder_least_ns,
					      settings->reorder_most_ns);
	return due_ns;
}
