// SPDX-License-Identifier: MIT OR GPL-2.0-only
#include "algorithms/bic/bic.h"
#include "compose/compose.h"

COMPOSE(blast, "BIC growth that tells random loss from congestion: for long, lossy paths",
	SLOW_START_STANDARD, LOSS_BLAST, ACWAP_OFF);
