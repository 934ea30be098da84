/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* A BLAST flow's state, and its steps from one round or decrease to the next. blast.h has a map. */
#pragma once

#include "blast_verdict.h"
#include "mechanisms/pacing.h"
#include "mechanisms/prr.h"
#include "response.h"

struct blast {
	struct blast_path path;
	struct blast_response response;
	u32 random_losses FIELD(count, "losses taken as random");
	u32 congestion_losses FIELD(count, "losses taken as congestion");
	struct prr prr;
	struct flight round;
	struct flight settle;
	/* The kernel's counters when we last looked, and at the start of the round. */
	u32 lost;
	u32 delivered_ce;
	u32 round_lost;
	u32 round_resolved;
	u32 cwnd; /* a timeout has reset the kernel's before we hear of it */
	u32 initial_cwnd;
	u32 undo_evidence;
	u32 recovery_end; /* while `recovering` */
	u64 last_ack_us;
	u64 cwr_us; /* when the kernel entered CWR, while `cwr` */
	bool composed;
	bool cwr;
	bool probe_repaired;
	bool recovering; /* as the kernel would be: the window holds until every hole is filled */
	bool settling;
	bool round_congested;
	bool only_drained; /* the last decrease was a drain, which answers for no mark */
};

INLINE bool blast_by_response(const struct tcp_sock *tp, const struct blast *b)
{
	return b->composed && param(tp, blast_rules) == BLAST_RULES_RESPONSE &&
	       !blast_as_thesis(tp);
}

INLINE void blast_begin_round(const struct tcp_sock *tp, struct blast *b)
{
	flight_start(&b->round, tp);
	b->round_lost = tp->lost;
	b->round_resolved = segments_resolved(tp);
	b->round_congested = prr_active(&b->prr);
}

INLINE void blast_init(struct tcp_sock *tp, struct blast *b)
{
	blast_path_init(tp, &b->path);
	blast_begin_round(tp, b);
	b->initial_cwnd = tcp_route_init_cwnd(tp);
	b->lost = tp->lost;
	b->delivered_ce = tp->delivered_ce;
	b->cwnd = tp->snd_cwnd;
	b->last_ack_us = tp->tcp_mstamp;
}

/*
 * The response rules need every call that compose/loss.h makes. An algorithm that is put together
 * by hand, from blast_init() and blast_path_sample(), has the delay rules.
 */
INLINE void blast_init_composed(struct tcp_sock *tp, struct blast *b)
{
	blast_init(tp, b);
	b->composed = true;
	if (blast_by_response(tp, b))
		blast_tally_init(tp, &b->response.now.tally, &b->path);
}

INLINE void blast_on_rtt(const struct tcp_sock *tp, struct blast *b, u32 rtt_us)
{
	if (blast_by_response(tp, b))
		blast_gauge_sample(tp, &b->response.gauge, &b->path, rtt_us);
	else
		blast_path_sample(tp, &b->path, rtt_us);
}

/* Start coming down to ssthresh, which must be lowered before the next ACK is steered. */
INLINE void blast_reduce(struct tcp_sock *tp, struct blast *b)
{
	prr_begin(tp, &b->prr);
	b->settling = false;
	b->round_congested = true;
}

/* Losses up to now have been answered. */
INLINE void blast_end_reduction(struct blast *b)
{
	prr_cancel(&b->prr);
	b->path.surge = b->response.now.tally.flood = 0;
	b->response.now.probe.drain_most = 0;
}

INLINE void blast_cancel(struct blast *b)
{
	blast_end_reduction(b);
	b->settling = b->recovering = b->cwr = false;
	b->response.now.probe.drains = 0;
}

/* The kernel has seen a loss, and may yet find that there was none. */
INLINE void blast_save(struct blast *b)
{
	b->response.undo = b->response.now;
	b->undo_evidence = b->path.evidence;
}

INLINE void blast_undo(struct blast *b)
{
	b->response.now = b->response.undo;
	b->path.evidence = b->undo_evidence;
	blast_cancel(b);
}

INLINE void blast_end_round(struct tcp_sock *tp, struct blast *b)
{
	u32 size = segments_resolved(tp) - b->round_resolved;
	u32 lost = tp->lost - b->round_lost;

	if (blast_by_response(tp, b)) {
		blast_response_end_round(tp, &b->response, &b->path, size, lost);
		return;
	}
	if (!b->round_congested && tcp_ca_state(tp) != TCP_CA_Loss)
		blast_path_learn(&b->path, size, lost);
	blast_path_next_round(tp, &b->path);
}

INLINE void blast_advance(struct tcp_sock *tp, struct blast *b)
{
	if (flight_landed(&b->round, tp)) {
		blast_end_round(tp, b);
		blast_begin_round(tp, b);
	}
	if (prr_active(&b->prr) && flight_landed(&b->prr.flight, tp)) {
		prr_finish(tp, &b->prr);
		blast_end_reduction(b);
		flight_start(&b->settle, tp);
		b->settling = true;
	} else if (b->settling && flight_landed(&b->settle, tp)) {
		b->settling = false;
		if (!blast_by_response(tp, b))
			blast_path_restart_mean(&b->path);
	}
}
