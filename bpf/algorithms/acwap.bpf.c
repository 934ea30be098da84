// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "algorithms/highspeed/highspeed.h"
#include "compose/compose.h"

COMPOSE(acwap, "HighSpeed growth that brakes before the queue overflows, and paces",
	SLOW_START_STANDARD, LOSS_STANDARD, ACWAP_ON);
