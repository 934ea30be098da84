/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* CUBIC's curve in integers. Times are in ticks of 1/1024 s until they leave this file. */
#pragma once

#include "types.h"

/*
 * 1000 s from the plateau, the curve is past MAX_WINDOW for the smallest C allowed, so nothing is
 * lost by stopping there. That is just under 2^20 ticks, and its cube fits in 64 bits.
 */
#define CURVE_SPAN_US (1000 * USEC_PER_SEC)
#define TICK_SHIFT 10
/* Ticks in 2^32 us: a multiplication and a shift, where a division would run on every ACK. */
#define TICKS_PER_US_32 4398047ull

/* The largest root whose cube is at most x, for x below 2^60. */
INLINE u64 cube_root(u64 x)
{
	u64 root = 0;

	for (int bit = 19; bit >= 0; bit--) {
		u64 trial = root | 1ull << bit;
		u64 borrow = x - trial * trial * trial;

		/* Kept free of branches, of which the verifier would follow 2^20 combinations. */
		asm volatile("" : "+r"(borrow));
		borrow >>= 63;
		asm volatile("" : "+r"(borrow));
		root = trial - (borrow << bit);
	}
	return root;
}

/* K, the time in which the curve climbs `deficit` segments (Ha Fig. 5.3, RFC 9438 Fig. 2). */
INLINE u32 curve_k_us(u32 deficit, u32 factor)
{
	u64 ticks = cube_root(((u64)deficit << 2 * ONE_SHIFT) / max(factor, 1) << TICK_SHIFT);

	return ticks * USEC_PER_SEC >> TICK_SHIFT;
}

/* W(t) = C (t - K)^3 + W_max, in fixed point (Ha Eq. 5.1, RFC 9438 Fig. 1). */
INLINE u64 curve_window(u64 t_us, u32 k_us, u32 plateau, u32 factor)
{
	u64 distance_us = t_us < k_us ? k_us - t_us : t_us - k_us;
	u64 ticks = min(distance_us, CURVE_SPAN_US) * TICKS_PER_US_32 >> 32;
	u64 offset = (ticks * ticks * ticks >> 2 * TICK_SHIFT) * factor >> TICK_SHIFT;

	return t_us < k_us ? excess(plateau * ONE, offset) : plateau * ONE + offset;
}
