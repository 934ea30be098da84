// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "algorithms/reno/reno.h"
#include "compose/compose.h"

COMPOSE(astart, "Reno growth with Adaptive Start: fills a long path without a burst of loss",
	SLOW_START_ASTART, LOSS_STANDARD, ACWAP_OFF);
