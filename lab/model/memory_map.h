/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The model's one memory. Pages that are never touched cost nothing.
 *
 *	0 | nothing | stack and data | arena | shadow | heap, which grows
 *
 * All that a BPF program may write to is in the arena. The shadow has a byte for each of the
 * arena's, which is all ones where it may, and each of its stores is checked against that.
 */
#pragma once

enum memory_map {
	ARENA_START = 1 << 20,
	ARENA_END = 1 << 27,
	/* A store at the arena's very end has its shadow before the heap too. */
	HEAP_START = 2 * ARENA_END + (1 << 16),
};
