/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The largest sample of the last `span` ticks, in any unit of time. Beside it is kept an heir, the
 * largest since it was half a span old. That is exact for a span of 1 or 2. For a longer one, what
 * takes over from an expired sample is the largest of at least the last half span.
 */
#pragma once

#include "types.h"

struct dated_sample {
	u64 value;
	u32 at;
};

/* All zeroes is an empty one. */
struct windowed_max {
	struct dated_sample best;
	struct dated_sample heir;
};

/* Time passes only here, so the last value stands for as long as no sample comes. */
INLINE u64 windowed_max_update(struct windowed_max *w, u64 value, u32 now, u32 span)
{
	struct dated_sample sample = { value, now };

	if (value >= w->best.value || now - w->heir.at >= span) {
		w->best = w->heir = sample;
	} else if (now - w->best.at >= span) {
		w->best = value >= w->heir.value ? sample : w->heir;
		w->heir = sample;
	} else if (value >= w->heir.value || w->heir.at - w->best.at < span / 2) {
		w->heir = sample;
	}
	return w->best.value;
}
