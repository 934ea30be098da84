/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Memory comes from the kernel in large pieces. */
#pragma once
#include "../link/blocks.h"
#include "system.h"

#define PIECE_BYTES (4ul << 20)

static void *allocate(size_t bytes)
{
	static u8 *next;
	static size_t left;

	bytes = (bytes + 63) & ~63ul;
	if (bytes > left) {
		left = max(bytes, PIECE_BYTES);
		next = (u8 *)or_end(
			sys(mmap, NULL, left, PROT_READ_WRITE, MAP_PRIVATE_ANONYMOUS, -1, 0));
	}
	left -= bytes;
	next += bytes;
	return next - bytes;
}
