/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Integer types and the arithmetic that everything shares. */
#pragma once

typedef unsigned char u8, __u8;
typedef unsigned short u16, __u16, __be16;
typedef unsigned int u32, __u32, __be32, __wsum;
typedef unsigned long long u64, __u64;
typedef int s32, __s32;
typedef long long s64, __s64;
typedef _Bool bool;

#define true 1
#define false 0
#define U32_MAX 0xffffffffu
#define USEC_PER_MSEC 1000u
#define USEC_PER_SEC 1000000u

#define INLINE static inline __attribute__((always_inline))
/* BPF has few registers, and these keep them for the path that most ACKs take. */
#define RARELY(condition) __builtin_expect(!!(condition), 0)
#define USUALLY(condition) __builtin_expect(!!(condition), 1)

/* BPF has no floating point. A ratio, or a fraction of a segment, is a multiple of 1 / ONE. */
#define ONE_SHIFT 20
#define ONE (1ull << ONE_SHIFT)
#define FIXED(x) ((u64)((x) * (double)ONE + 0.5))

INLINE u64 min(u64 a, u64 b)
{
	return a < b ? a : b;
}

INLINE u64 max(u64 a, u64 b)
{
	return a > b ? a : b;
}

INLINE u64 clamp(u64 value, u64 low, u64 high)
{
	return min(max(value, low), high);
}

/* a - b, or 0 where that would be negative. */
INLINE u64 excess(u64 a, u64 b)
{
	return a > b ? a - b : 0;
}

/* value * ratio, rounded down. */
INLINE u64 scale(u64 value, u64 ratio)
{
	return value * ratio >> ONE_SHIFT;
}

/* Order of 32-bit counters that wrap, such as sequence numbers. */
INLINE bool after(u32 a, u32 b)
{
	return (s32)(b - a) < 0;
}

#include "signed.h"
