/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Parameters that were set for one flow. The layout is the same for every algorithm. */
#pragma once

#include "types.h"

/* Parameters and events share one numbering. */
#define MAX_DECLARATIONS 64

struct own_params {
	u64 set; /* a bit for each slot that has a value */
	u32 values[MAX_DECLARATIONS];
};
