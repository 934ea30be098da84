/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Random numbers, to keep flows out of step. They are no secret. In the lab's virtual engine they
 * follow the run's seed.
 */
#pragma once

#include "cwnd.h"

/* From 0 to `count` - 1. */
INLINE u32 random_below(u32 count)
{
	return (u64)bpf_get_prandom_u32() * count >> 32;
}
