/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * How much the RTT varies for other reasons than a queue. A queue of ours rises by a segment at a
 * time, where jitter and batching come in steps.
 */
#pragma once

#include "cwnd.h"

#define RTT_NOISE_DECAY FIXED(0.25)

struct rtt_noise {
	u32 noise_us FIELD(us, "largest rise between two RTT samples in a usual round");
	u32 jump_us; /* of this round */
	u32 last_jump_us;
};

/* A sample is so much above the one before it. */
INLINE void rtt_noise_sample(struct rtt_noise *n, u32 rise_us)
{
	n->jump_us = max(n->jump_us, rise_us);
}

INLINE void rtt_noise_end_round(struct rtt_noise *n, bool first)
{
	/* A new route makes one step too, so it takes two rounds in a row. */
	u64 jump_us = first ? n->jump_us : min(n->jump_us, n->last_jump_us);

	if (jump_us > n->noise_us)
		n->noise_us = (n->noise_us + jump_us) / 2;
	else
		n->noise_us -= scale(n->noise_us - jump_us, RTT_NOISE_DECAY);
	n->last_jump_us = n->jump_us;
	n->jump_us = 0;
}
