/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Ring buffers. Their readers poll, so that no packet ever pays for a wake-up. */
#pragma once

#include "kernel.h"

/* The type of such a map. The loader sets its size. */
#define RING                                        \
	struct {                                    \
		__uint(type, BPF_MAP_TYPE_RINGBUF); \
		__uint(max_entries, 4096);          \
	}

#define BPF_RB_AVAIL_DATA 0

/* The bytes that have not been read. */
INLINE u64 ring_waiting(void *ring)
{
	return bpf_ringbuf_query(ring, BPF_RB_AVAIL_DATA);
}
