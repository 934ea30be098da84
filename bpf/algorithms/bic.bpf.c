// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "algorithms/bic/bic.h"
#include "compose/compose.h"

COMPOSE(bic, "BIC growth alone, as a control", SLOW_START_STANDARD, LOSS_STANDARD, ACWAP_OFF);
