/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* An older path, which users' files include. */
#pragma once

#include "compose/compose.h"

/* Two names that came with it. */
INLINE void blast_decrease(struct tcp_sock *tp, struct state *s, u32 least)
{
	shrink_if_asked(tp, s, blast_ask_decrease(tp, &s->blast, least));
}

INLINE void blast_set_state(struct tcp_sock *tp, struct state *s, enum tcp_ca_state next)
{
	shrink_if_asked(tp, s, blast_on_state(tp, &s->blast, next));
}
