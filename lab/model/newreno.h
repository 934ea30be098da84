/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Without SACK, each duplicate ACK stands for some one segment that has arrived (RFC 6582). */
#pragma once
#include "news.h"
#include "rack.h"

/* At least one is missing. More duplicates than that allows mean reordering. */
static void bound_duplicates(struct tcp_sock *tp, u32 acked)
{
	u32 most = excess(tp->packets_out, max(tp->lost_out, 1u));

	if (tp->sacked_out <= most)
		return;
	tp->sacked_out = most;
	tp->reordering = min(tp->packets_out + acked, MOST_REORDERING);
	tp->reord_seen++;
}

static void count_duplicate(struct tcp_sock *tp)
{
	u32 before = tp->sacked_out++;

	bound_duplicates(tp, 0);
	tp->delivered += excess(tp->sacked_out, before);
}

/* One of them filled the hole, and duplicates have stood for the others. */
static void settle_duplicates(struct tcp_sock *tp, u32 acked)
{
	tp->delivered += max(excess(acked, tp->sacked_out), 1u);
	tp->sacked_out = excess(tp->sacked_out, acked - 1);
	bound_duplicates(tp, acked);
}

/* After enough duplicates, or a partial ACK. */
static void newreno_mark_loss(struct end *end, const struct news *news)
{
	const struct tcp_sock *tp = &end->tp;

	if (CA_STATE(end) < TCP_CA_Recovery ?
		    tp->sacked_out >= tp->reordering :
		    CA_STATE(end) == TCP_CA_Recovery && news->flags & ADVANCES)
		mark_lost(end, end->board.first);
}
