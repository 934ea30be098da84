// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "growth/reno.h"
#include "parts/compose.h"

COMPOSE(hystart, "Reno growth with HyStart: leaves slow start before the queue overflows",
	SLOW_START_HYSTART, LOSS_STANDARD, ACWAP_OFF);
