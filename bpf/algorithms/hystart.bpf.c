// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "algorithms/reno/reno.h"
#include "compose/compose.h"

COMPOSE(hystart, "Reno growth with HyStart: leaves slow start before the queue overflows",
	SLOW_START_HYSTART, LOSS_STANDARD, ACWAP_OFF);
