/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Limited Slow-Start (RFC 3742): past max_ssthresh, add half of that in each round trip. */
#pragma once

#include "cwnd.h"

WITH("slow_start=limited")
PARAM(max_ssthresh, segments, 100, 2, 1000000, "window up to which slow start doubles");

INLINE u32 limited_grow(struct tcp_sock *tp, u64 *credit, u32 acked)
{
	if (tp->snd_cwnd <= param(tp, max_ssthresh))
		return grow_exponentially(tp, acked);
	grow_exponentially(tp,
			   accrue(credit, param(tp, max_ssthresh) * ONE / 2, acked, tp->snd_cwnd));
	return 0;
}
