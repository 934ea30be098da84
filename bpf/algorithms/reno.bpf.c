// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "algorithms/reno/reno.h"
#include "compose/compose.h"

COMPOSE(reno, "Reno growth alone, as a control", SLOW_START_STANDARD, LOSS_STANDARD, ACWAP_OFF);
