/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* An older path, which users' files include. */
#pragma once

#include "algorithms/astart/astart.h"
