/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Blocks of memory that are used again, the latest first. */
#pragma once
#include "packet.h"

/* By order: a block of order n has 2^n bytes. Each free one begins with the address of the next. */
static void *free_blocks[32];

static inline u32 order_of(u32 bytes)
{
	return 32 - __builtin_clz(bytes - 1);
}

static inline void *block_take(u32 order)
{
	void **block = free_blocks[order];

	if (!block)
		return allocate(1ul << order);
	free_blocks[order] = *block;
	return block;
}

static inline void block_give(void *block, u32 order)
{
	*(void **)block = free_blocks[order];
	free_blocks[order] = block;
}
