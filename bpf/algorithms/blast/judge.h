/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Whether an ACK calls for a decrease: its losses go to the chosen rules, and marks always do. */
#pragma once

#include "state.h"

#define BLAST_LOSS_FIELDS                                                     \
	enum blast_verdict reason FIELD(choice, "the rule that decided");     \
	u32 queue_us FIELD(us, "queueing delay");                             \
	u32 threshold_us FIELD(us, "the threshold that it was held against"); \
	u32 lost FIELD(segments, "segments newly marked lost");

BLAST EVENT(loss_random,
	    "loss taken as random ({reason}): queue {queue_us}, threshold {threshold_us}",
	    BLAST_LOSS_FIELDS);
BLAST EVENT(loss_congestion,
	    "loss taken as congestion ({reason}): queue {queue_us}, threshold {threshold_us}",
	    BLAST_LOSS_FIELDS);

INLINE void blast_announce(struct tcp_sock *tp, struct blast *b, enum blast_verdict verdict,
			   u32 threshold_us, u32 lost)
{
	if (verdict < VERDICT_LONG_QUEUE) {
		b->random_losses += lost;
		emit(tp, loss_random, verdict, b->path.queue_us, threshold_us, lost);
	} else {
		b->congestion_losses += lost;
		emit(tp, loss_congestion, verdict, b->path.queue_us, threshold_us, lost);
	}
}

/* Judge `lost` newly lost segments by delay. True if they call for a decrease. */
INLINE bool blast_judge_loss(struct tcp_sock *tp, struct blast *b, u32 lost, u32 *least)
{
	u32 threshold_us;
	enum blast_verdict verdict = blast_judge(tp, &b->path, &threshold_us);
	bool by_delay = verdict == VERDICT_LONG_QUEUE || verdict == VERDICT_RISING_DELAY;

	if (verdict < VERDICT_LONG_QUEUE) {
		blast_path_weigh_loss(tp, &b->path, true);
		blast_announce(tp, b, verdict, threshold_us, lost);
		return false;
	}
	if (prr_active(&b->prr) || (b->settling && by_delay))
		verdict = VERDICT_SAME_EVENT;
	else if (by_delay)
		*least = blast_pipe(tp, &b->path);
	if (verdict != VERDICT_SAME_EVENT)
		blast_path_weigh_loss(tp, &b->path, false);
	blast_announce(tp, b, verdict, threshold_us, lost);
	return verdict != VERDICT_SAME_EVENT;
}

/* The same for every ACK, by the response rules. A queue alone may call for a decrease too. */
INLINE bool blast_respond(struct tcp_sock *tp, struct blast *b, u32 acked, u32 lost, u32 *least)
{
	struct blast_response *r = &b->response;
	enum blast_verdict verdict = VERDICT_SAME_EVENT;

	if (r->now.lossy_for || blast_tally_flooded(&r->now.tally) ||
	    !after(b->recovery_end, tp->snd_una))
		b->recovering = false;
	blast_response_on_ack(tp, r, &b->path, acked, lost, prr_active(&b->prr) || b->recovering);
	if (lost) {
		verdict = blast_response_judge(tp, r, &b->path);
		if (verdict >= VERDICT_LONG_QUEUE &&
		    (prr_active(&b->prr) || b->recovering ||
		     (verdict == VERDICT_LONG_QUEUE && b->settling && r->now.lossy_for)))
			verdict = VERDICT_SAME_EVENT;
		blast_announce(tp, b, verdict, r->gauge.queue_limit_us, lost);
	}
	if (prr_active(&b->prr))
		return false;
	if (!b->settling && blast_response_watch_queue(tp, r, &b->path)) {
		*least = blast_probe_aim(tp, &r->now.probe, &r->gauge, &b->path);
		return true;
	}
	if (verdict < VERDICT_LONG_QUEUE || verdict == VERDICT_SAME_EVENT)
		return false;
	*least = blast_response_on_loss(tp, r, &b->path, verdict);
	b->recovering = !r->now.lossy_for;
	b->recovery_end = tp->snd_nxt;
	return true;
}

/* Take in one ACK. True if the window must be decreased, though not below `least`. */
INLINE bool blast_congested(struct tcp_sock *tp, struct blast *b, u32 acked, u32 *least)
{
	/* Not the rate sample's count, which misses what RACK's timer marks between ACKs. */
	u32 lost = tp->lost - b->lost + b->probe_repaired;
	bool marked = tp->delivered_ce != b->delivered_ce;
	bool cwr = b->cwr;
	bool congested = false;

	b->cwr = b->probe_repaired = false;
	b->lost = tp->lost;
	b->delivered_ce = tp->delivered_ce;
	b->last_ack_us = tp->tcp_mstamp;
	blast_advance(tp, b);
	/* The timeout has already answered for what is lost in its wake. */
	if (tcp_ca_state(tp) == TCP_CA_Loss)
		return false;

	if (blast_by_response(tp, b)) {
		congested = blast_respond(tp, b, acked, lost, least);
	} else {
		blast_path_count(tp, &b->path, acked, lost);
		congested = lost && blast_judge_loss(tp, b, lost, least);
	}
	/* The kernel acts on a mark only outside recovery. We must also tell the receiver. */
	if (marked && tcp_ca_state(tp) == TCP_CA_Recovery &&
	    (b->only_drained || (!prr_active(&b->prr) && !b->settling))) {
		tp->ecn_flags |= TCP_ECN_QUEUE_CWR;
		cwr = true;
	}
	/* ECN and a full local queue are congestion whatever the delay says. */
	if (!cwr || (prr_active(&b->prr) && !b->only_drained))
		return congested;
	blast_response_on_mark(tp, &b->response);
	*least = 0;
	return true;
}
