/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What BIC and CUBIC share: both steer by W_max, the window at which the path last overflowed. */
#pragma once

#include "cwnd.h"

PARAM_FLAG(fast_convergence, true,
	   "give way to new flows when losses come at ever smaller windows");

/* With no W_max there is nothing to approach carefully, so grow by 5% a round trip at least. */
#define FIRST_EPOCH_GROWTH FIXED(0.05)

/*
 * Fast convergence (Ha 5.1.7, RFC 9438 4.7). A loss short of the last W_max means that someone
 * else wants the link, so aim only halfway back from the decreased window.
 */
INLINE u32 next_w_max(const struct tcp_sock *tp, u32 w_max, u32 cwnd, u32 kept)
{
	if (param(tp, fast_convergence) && cwnd < w_max)
		return scale(cwnd, (ONE + kept) / 2 + 1);
	return cwnd;
}

INLINE u64 first_epoch_floor(u32 w_max, u32 cwnd)
{
	return w_max ? 0 : cwnd * FIRST_EPOCH_GROWTH;
}
