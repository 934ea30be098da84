// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "algorithms/highspeed/highspeed.h"
#include "compose/compose.h"

COMPOSE(highspeed, "HighSpeed growth alone, as a control", SLOW_START_STANDARD, LOSS_STANDARD,
	ACWAP_OFF);
