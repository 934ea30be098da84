// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "algorithms/vegas/vegas.h"
#include "compose/compose.h"

COMPOSE(vegas, "Vegas: steers by delay, and keeps only a few segments in the queue",
	SLOW_START_VEGAS, LOSS_STANDARD, ACWAP_OFF);
