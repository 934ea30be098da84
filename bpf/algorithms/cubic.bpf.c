// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "algorithms/cubic/cubic.h"
#include "compose/compose.h"

COMPOSE(cubic, "CUBIC growth with HyStart: the general-purpose choice", SLOW_START_HYSTART,
	LOSS_STANDARD, ACWAP_OFF);
