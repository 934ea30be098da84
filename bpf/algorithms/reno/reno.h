/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Reno's growth (RFC 5681): one segment more in each round trip, and half the window on loss. */
#pragma once

#include "cwnd.h"

PARAM(beta, ratio, 0.5, 0.1, 0.99, "share of the window kept after a loss");

struct growth {
	u8 none;
};

INLINE void growth_on_ack(const struct tcp_sock *tp, struct growth *g, u32 rtt_us)
{
}

INLINE u64 growth_step(struct tcp_sock *tp, struct growth *g, u32 acked, u32 min_rtt_us)
{
	return ONE;
}

INLINE u32 growth_decrease(const struct tcp_sock *tp, struct growth *g, u32 cwnd)
{
	return decreased(cwnd, param(tp, beta));
}

REFUSE(acwap, "acwap=on", "ACWAP slows growth to Reno's, which is what this has already");
