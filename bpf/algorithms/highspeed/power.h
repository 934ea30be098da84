/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Logarithms and powers in fixed point. */
#pragma once

#include "types.h"

/* log2(x) for x >= 1, within 0.0002. */
INLINE u64 log2_fixed(u32 x)
{
	u64 whole = 0, m;

	for (u32 step = 16; step; step >>= 1)
		whole += step & -(u32)(x >> (whole + step) != 0);
	m = ((u64)x << ONE_SHIFT >> (whole & 31)) - ONE;
	/* log2(1 + m) is m and a bulge that vanishes at both ends, here a fitted polynomial. */
	return whole * ONE + m +
	       scale(scale(m, ONE - m),
		     FIXED(0.43807) - scale(m, FIXED(0.23669) - scale(m, FIXED(0.08031))));
}

/* 2^x for x below 40, within 0.02%. */
INLINE u64 exp2_fixed(u64 x)
{
	u64 f = x & (ONE - 1);

	return (ONE + f - scale(scale(f, ONE - f), FIXED(0.30410) + scale(f, FIXED(0.07924))))
	       << (x >> ONE_SHIFT & 63);
}
