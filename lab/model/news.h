/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What an ACK has told. The bits are those that Linux passes to cong_control. */
#pragma once
#include "socket.h"

enum {
	CARRIES_DATA = 0x1,
	MOVES_WINDOW = 0x2,
	ACKS_DATA = 0x4,
	ACKS_RESENT = 0x8,
	SACKS_DATA = 0x20,
	ECHOES_MARK = 0x40,
	SHOWS_RESEND_LOST = 0x80,
	/* Of data from before the last reduction that was never sent again. */
	COVERS_ORIGINAL = 0x200,
	ADVANCES = 0x400,
	HAS_DSACK = 0x800,
	RESTARTS_TIMER = 0x1000,
	DSACKS_PROBE = 0x20000,
};

/* The first and last times at which segments were sent, of those that were sent once. */
struct span {
	u64 first_us, last_us;
};

struct news {
	u32 flags;
	u32 prior_una, prior_highest_sacked;
	u32 lowest_original_seq;
	u32 acked;
	struct span acked_times, sacked_times;
	struct rate_sample rate;
};

/* RFC 5681's duplicate ACK. */
static inline bool is_duplicate(const struct news *news)
{
	return !(news->flags & (ADVANCES | CARRIES_DATA | MOVES_WINDOW | HAS_DSACK));
}
