/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The smallest RTT of each round trip: the queue that stood throughout it, without the bursts. */
#pragma once

#include "cwnd.h"

struct round_rtt {
	struct round round;
	u32 samples; /* in this round */
	u32 current_us; /* 0 until it has one */
	u32 last_us; /* of the round before; 0 if that had none */
};

/* Call on every ACK. True for the first of a new round. */
INLINE bool round_rtt_on_ack(const struct tcp_sock *tp, struct round_rtt *r, u32 rtt_us)
{
	bool fresh;

	/* A zeroed one starts here. Its sequence number could be up to 2 GB in the future. */
	if (!r->round.end_seq)
		round_start(&r->round, tp);
	fresh = round_advance(&r->round, tp);
	if (fresh) {
		r->last_us = r->current_us;
		r->current_us = r->samples = 0;
	}
	if (rtt_us)
		r->current_us = r->samples++ ? min(r->current_us, rtt_us) : rtt_us;
	return fresh;
}

/* Vegas's Diff, times the base RTT: the flow's segments that sit in queues, in fixed point. */
INLINE u64 queued_segments(u32 cwnd, u32 rtt_us, u32 base_rtt_us)
{
	return (u64)cwnd * (excess(rtt_us, base_rtt_us) * ONE / max(rtt_us, 1));
}
