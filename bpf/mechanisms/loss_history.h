/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * What has been marked lost since a packet was sent. Linux notes that only for delivery, so this
 * keeps the last flight's losses against the count of deliveries, in a few spans.
 *
 * It also gives what was in flight then, since by the time that a packet is acknowledged all that
 * went before it has been delivered or marked lost, but for holes too fresh to be sure of.
 */
#pragma once

#include "delivery.h"

/* A span takes in the losses of this part of a flight, so that the spans cover more than one. */
#define LOSS_SPANS 8
#define LOSS_SPANS_IN_FLIGHT 6

struct loss_span {
	u32 first; /* tp->delivered at its first loss, and at its last */
	u32 last;
	u32 lost;
};

/* All zeroes is an empty one. */
struct loss_history {
	struct loss_span spans[LOSS_SPANS]; /* newest first */
};

/* The ACK that gave this sample has shown `lost` more segments to be lost. */
INLINE void loss_history_add(struct loss_history *h, const struct tcp_sock *tp,
			     const struct delivery *sample, u32 lost)
{
	struct loss_span *newest = h->spans;

	if (!newest->lost ||
	    tp->delivered - newest->first > sample->segments / LOSS_SPANS_IN_FLIGHT) {
#pragma unroll
		for (int i = LOSS_SPANS - 1; i > 0; i--)
			h->spans[i] = h->spans[i - 1];
		*newest = (struct loss_span){ .first = tp->delivered };
	}
	newest->last = tp->delivered;
	newest->lost = min((u64)newest->lost + lost, MAX_WINDOW);
}

/* Call with every sample. A span that began before it counts as if its losses were even. */
INLINE u32 loss_history_since(struct loss_history *h, const struct delivery *sample)
{
	u32 lost = 0;

	if (USUALLY(!h->spans[0].lost))
		return 0;
	/* Left alone, these would look new again when the count wraps. */
	if (!after(h->spans[0].last, sample->since)) {
		*h = (struct loss_history){};
		return 0;
	}
#pragma unroll
	for (int i = 0; i < LOSS_SPANS; i++) {
		const struct loss_span *span = &h->spans[i];
		u64 length = span->last - span->first + 1ull;

		if (!after(span->last, sample->since))
			break;
		lost += (span->lost * min(span->last - sample->since, length) + length / 2) /
			length;
	}
	return lost;
}
