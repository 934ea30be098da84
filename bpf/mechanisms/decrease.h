/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* How a loss response asks for a decrease. The growth function then says how large it is. */
#pragma once

#include "types.h"

struct loss_decrease {
	bool asked;
	u32 cwnd; /* the window that met the congestion */
	u32 least; /* ssthresh goes no lower */
};

#define LOSS_NO_DECREASE ((struct loss_decrease){})

INLINE struct loss_decrease loss_decrease_from(u32 cwnd, u32 least)
{
	return (struct loss_decrease){ .asked = true, .cwnd = cwnd, .least = least };
}
