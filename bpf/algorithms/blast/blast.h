/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * BLAST's loss response (Ha 7.2). A long, lossy path is in recovery nearly all the time, so BLAST
 * runs the window itself and keeps growing it there, until a loss looks like congestion.
 *
 *	          congestion loss, ECN             one flight             one flight
 *	GROWING  ---------------------> REDUCING -----------> SETTLING -----------> GROWING
 *
 * While SETTLING the window grows, but RTT samples still describe the queue that is draining.
 * A long queue cannot then bring another decrease.
 *
 * The verdicts come from response.h, or on request from the thesis's rules in blast_verdict.h.
 */
#pragma once

#include "blast_verdict.h"
#include "mechanisms/decrease.h"
#include "mechanisms/pacing.h"
#include "mechanisms/prr.h"
#include "response.h"

BLAST PARAM_FLAG(blast_pacing, true, "pace, lest bursts be taken for a queue");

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
};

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
	b->initial_cwnd = initial_cwnd(tp);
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
	if (marked && tcp_ca_state(tp) == TCP_CA_Recovery && !prr_active(&b->prr) && !b->settling) {
		tp->ecn_flags |= TCP_ECN_QUEUE_CWR;
		cwr = true;
	}
	/* ECN and a full local queue are congestion whatever the delay says. */
	if (!cwr || prr_active(&b->prr))
		return congested;
	blast_response_on_mark(tp, &b->response);
	*least = 0;
	return true;
}

/* Among unpaced flows a paced one meets fewer drops, so on a clean path it would take more. */
INLINE bool blast_wants_pacing(const struct tcp_sock *tp, const struct blast *b)
{
	if (!param(tp, blast_pacing) || param(tp, blast_rules) == BLAST_RULES_THESIS)
		return false;
	if (blast_by_response(tp, b))
		return b->response.now.lossy_for || blast_in_first_slow_start(tp);
	return b->path.evidence;
}

INLINE struct loss_decrease blast_ask_decrease(struct tcp_sock *tp, struct blast *b, u32 least)
{
	blast_reduce(tp, b);
	return loss_decrease_from(tp->snd_cwnd, least);
}

INLINE struct loss_decrease blast_on_timeout(const struct tcp_sock *tp, struct blast *b)
{
	/* Further timeouts of the same segment leave ssthresh alone (RFC 5681 3.1). */
	u32 cwnd = prr_active(&b->prr) ? 0 : b->cwnd;

	b->cwnd = 0;
	b->lost = tp->lost;
	b->round_congested = true;
	blast_cancel(b);
	blast_gauge_forget(&b->response.gauge, &b->path);
	return cwnd ? loss_decrease_from(cwnd, 0) : LOSS_NO_DECREASE;
}

/*
 * The kernel enters CWR for ECN and for a full local queue, which the next ACK answers. But when a
 * probe has repaired a tail loss it enters and leaves at once, and that loss is judged like any.
 */
INLINE struct loss_decrease blast_on_state(struct tcp_sock *tp, struct blast *b,
					   enum tcp_ca_state next)
{
	if (next == TCP_CA_CWR) {
		b->cwr = true;
		b->cwr_us = tp->tcp_mstamp;
	} else if (next < TCP_CA_CWR && b->cwr && b->cwr_us == tp->tcp_mstamp) {
		b->cwr = false;
		b->probe_repaired = true;
	}
	return next == TCP_CA_Loss ? blast_on_timeout(tp, b) : LOSS_NO_DECREASE;
}

INLINE void blast_on_event(struct tcp_sock *tp, struct blast *b, enum tcp_ca_event event)
{
	if (event != CA_EVENT_TX_START || tp->packets_out)
		return;
	if (prr_active(&b->prr)) {
		prr_finish(tp, &b->prr);
		blast_end_reduction(b);
	}
	restart_after_idle_at(tp, excess(tp->tcp_mstamp, b->last_ack_us), b->initial_cwnd);
	b->last_ack_us = tp->tcp_mstamp;
	b->cwnd = tp->snd_cwnd;
}

INLINE struct loss_decrease blast_on_ack(struct tcp_sock *tp, struct blast *b, u32 acked)
{
	u32 least = 0;

	if (!blast_congested(tp, b, acked, &least))
		return LOSS_NO_DECREASE;
	return blast_ask_decrease(tp, b, least);
}

INLINE bool blast_steer(struct tcp_sock *tp, struct blast *b, u32 acked)
{
	if (!prr_active(&b->prr))
		return b->recovering;
	blast_probe_steer(tp, &b->response.now.probe, &b->response.gauge, &b->path);
	prr_on_ack(tp, &b->prr, acked);
	return true;
}

INLINE u64 blast_step(const struct tcp_sock *tp, const struct blast *b, u64 step)
{
	return blast_by_response(tp, b) ? blast_response_step(tp, &b->response, &b->path, step) :
					  step;
}

INLINE void blast_after_ack(const struct tcp_sock *tp, struct blast *b)
{
	if (tcp_ca_state(tp) != TCP_CA_Loss)
		b->cwnd = tp->snd_cwnd;
}
