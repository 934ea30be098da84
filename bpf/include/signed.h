/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The arithmetic of types.h, made right for negative operands, which its functions would take for
 * huge. Each macro here stands in for the function of its name, and evaluates its operands once.
 * They compare by value, whatever the types. A result is s64 if it can be negative, and else u64.
 */
#pragma once

/* clang-format off */

#define CWND_IS_SIGNED(x) \
	_Generic((x), signed char: 1, short: 1, int: 1, long: 1, long long: 1, default: 0)

/* clang-format on */

/* A constant goes by its value, so that max(x, 1) can still be a divisor. */
#define CWND_CAN_BE_NEGATIVE(x) \
	__builtin_choose_expr(__builtin_constant_p(x), (x) < 0, CWND_IS_SIGNED(x))

#define CWND_RESULT(is_signed) typeof(__builtin_choose_expr(is_signed, (s64)0, (u64)0))

/*
 * BPF has no signed division, and in 0.2.0 every result was u64: a file may divide by
 * min(rs->delivered, 10). The loader compiles such a file again with this as 1.
 */
#ifndef CWND_UNSIGNED_RESULTS
#define CWND_UNSIGNED_RESULTS 0
#endif

/* C makes -w of an unsigned w a huge number before we see it, so only its text can tell. */
#define CWND_NEGATES_UNSIGNED(x, text) ((text)[0] == '-' && !CWND_IS_SIGNED(x))

#define CWND_OPERANDS(a, a_text, b, b_text)                                        \
	enum {                                                                     \
		cwnd_a_signed = CWND_CAN_BE_NEGATIVE(a),                           \
		cwnd_b_signed = CWND_CAN_BE_NEGATIVE(b),                           \
		cwnd_huge = (cwnd_a_signed && CWND_NEGATES_UNSIGNED(b, b_text)) || \
			(cwnd_b_signed && CWND_NEGATES_UNSIGNED(a, a_text)),       \
	};                                                                         \
	_Static_assert(!cwnd_huge,                                                 \
		       "minus an unsigned value is never negative: cast it to s64 first")

INLINE bool cwnd_is_less(u64 a, bool a_signed, u64 b, bool b_signed)
{
	bool a_negative = a_signed && (s64)a < 0;
	bool b_negative = b_signed && (s64)b < 0;

	return a_negative == b_negative ? a < b : a_negative;
}

INLINE u64 cwnd_any_min(u64 a, bool a_signed, u64 b, bool b_signed)
{
	return cwnd_is_less(a, a_signed, b, b_signed) ? a : b;
}

INLINE u64 cwnd_any_max(u64 a, bool a_signed, u64 b, bool b_signed)
{
	return cwnd_is_less(b, b_signed, a, a_signed) ? a : b;
}

INLINE u64 cwnd_any_excess(u64 a, bool a_signed, u64 b, bool b_signed)
{
	return cwnd_is_less(b, b_signed, a, a_signed) ? a - b : 0;
}

INLINE u64 cwnd_any_scale(u64 a, bool a_signed, u64 b, bool b_signed)
{
	bool negative = (a_signed && (s64)a < 0) != (b_signed && (s64)b < 0);

	return negative ? (u64)((s64)(a * b) >> ONE_SHIFT) : scale(a, b);
}

#define CWND_BOTH_SIGNED (!CWND_UNSIGNED_RESULTS && cwnd_a_signed && cwnd_b_signed)
#define CWND_EITHER_SIGNED (!CWND_UNSIGNED_RESULTS && (cwnd_a_signed || cwnd_b_signed))
#define CWND_APPLY(function, is_signed, a, a_text, b, b_text)                          \
	({                                                                             \
		CWND_OPERANDS(a, a_text, b, b_text);                                   \
		(CWND_RESULT(is_signed)) function(a, cwnd_a_signed, b, cwnd_b_signed); \
	})

#define min(a, b) CWND_APPLY(cwnd_any_min, CWND_EITHER_SIGNED, a, #a, b, #b)
#define max(a, b) CWND_APPLY(cwnd_any_max, CWND_BOTH_SIGNED, a, #a, b, #b)
#define clamp(value, low, high) min(max(value, low), high)
#define excess(a, b) CWND_APPLY(cwnd_any_excess, false, a, #a, b, #b)
#define scale(value, ratio) \
	CWND_APPLY(cwnd_any_scale, CWND_EITHER_SIGNED, value, #value, ratio, #ratio)
