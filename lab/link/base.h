/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Types and arithmetic. The pipeline uses no C library, so it computes the same on any machine. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef int s32;
typedef long long s64;

#define NEVER (~0ull)
#define NS_PER_US 1000ull
#define NS_PER_MS 1000000ull
#define NS_PER_S 1000000000ull
#define SHARE_ONE (1ull << 32)

/* For what each packet passes through. */
#define HOT static inline __attribute__((always_inline))

#define min(a, b)                     \
	({                            \
		__auto_type a_ = (a); \
		__auto_type b_ = (b); \
		a_ < b_ ? a_ : b_;    \
	})
#define max(a, b)                     \
	({                            \
		__auto_type a_ = (a); \
		__auto_type b_ = (b); \
		a_ > b_ ? a_ : b_;    \
	})

/* For times and sizes, which are below 2^63. Only the signed conversions are one instruction. */
static inline double real(u64 value)
{
	return (s64)value;
}

static inline u64 whole(double value)
{
	return (s64)value;
}

static inline double fraction(u64 share)
{
	return real(share) / SHARE_ONE;
}

static inline u64 ns_at_rate(u64 bytes, u64 bps)
{
	return whole(8e9 * real(bytes) / real(bps) + 0.5);
}

static inline double power(double base, u64 exponent)
{
	double result = 1;

	for (; exponent; exponent >>= 1, base *= base)
		if (exponent & 1)
			result *= base;
	return result;
}

/* For x in (0, 1], by the series of 2 artanh((x - 1) / (x + 1)). */
static inline double logarithm(double x)
{
	const double ln_2 = 0.6931471805599453;
	double doublings = 0, sum = 0, z;

	for (; x < 0.75; x *= 2)
		doublings++;
	z = (x - 1) / (x + 1);
	for (int n = 15; n > 0; n -= 2)
		sum = sum * z * z + 1.0 / n;
	return 2 * z * sum - doublings * ln_2;
}
