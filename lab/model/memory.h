/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Hands out the memory of memory_map.h. */
#pragma once
#include "../link/blocks.h"
#include "lab.h"
#include "memory_map.h"

#define PAGE_BYTES 65536

#define memset __builtin_memset
#define memcpy __builtin_memcpy
#define memmove __builtin_memmove
#define ADDRESS(pointer) ((u64)(size_t)(pointer))

static u64 arena_top = ARENA_START, heap_top = HEAP_START;

static void *allocate(size_t bytes)
{
	u64 start = heap_top, pages;

	heap_top += (bytes + 63ull) & ~63ull;
	pages = heap_top / PAGE_BYTES + 1;
	if (pages > __builtin_wasm_memory_size(0) &&
	    (int)__builtin_wasm_memory_grow(0, pages + 64 - __builtin_wasm_memory_size(0)) < 0)
		lab_out_of_memory();
	return (void *)(size_t)start;
}

/* Zeroed, and with a gap after it that no one may write to. */
static void *arena_allocate(u64 bytes)
{
	u64 start = arena_top;

	arena_top += (bytes + 31) & ~15ull;
	if (arena_top > ARENA_END)
		lab_out_of_memory();
	return (void *)(size_t)start;
}

static inline void let_programs_write(void *to, size_t bytes, bool allowed)
{
	memset((u8 *)to + ARENA_END, allowed ? 0xff : 0, bytes);
}

static bool programs_may_write(u64 to, u64 bytes)
{
	if (to > ARENA_END || bytes > ARENA_END - to)
		return false;
	for (const u8 *shadow = (u8 *)(size_t)(to + ARENA_END); bytes--; shadow++)
		if (!*shadow)
			return false;
	return true;
}

/* An array that doubles. What it outgrows is used again by others. */
static void *enlarged(void *old, u32 old_bytes, u32 bytes)
{
	void *new = block_take(order_of(bytes));

	if (old) {
		memcpy(new, old, old_bytes);
		block_give(old, order_of(old_bytes));
	}
	return new;
}
