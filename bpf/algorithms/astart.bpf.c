// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "growth/reno.h"
#include "parts/compose.h"

COMPOSE(astart, "Reno growth with Adaptive Start: fills a long path without a burst of loss",
	SLOW_START_ASTART, LOSS_STANDARD, ACWAP_OFF);
