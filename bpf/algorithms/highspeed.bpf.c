// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "growth/highspeed.h"
#include "parts/compose.h"

COMPOSE(highspeed, "HighSpeed growth alone, as a control", SLOW_START_STANDARD, LOSS_STANDARD,
	ACWAP_OFF);
