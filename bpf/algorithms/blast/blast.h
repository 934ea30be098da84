/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * BLAST's loss response (Ha 7.2). A long, lossy path is in recovery nearly all the time, so BLAST
 * runs the window itself and keeps growing it there, until a loss looks like congestion.
 *
 *	          congestion loss, ECN             one flight             one flight
 *	GROWING  ---------------------> REDUCING -----------> SETTLING -----------> GROWING
 *
 * While SETTLING the window grows, but RTT samples still describe the queue that is draining.
 * Only ECN or a surge of losses can then bring another decrease.
 */
#pragma once

#include "blast_verdict.h"
#include "mechanisms/decrease.h"
#include "mechanisms/pacing.h"
#include "mechanisms/prr.h"

BLAST PARAM_FLAG(blast_pacing, true, "pace on a lossy path, lest bursts be taken for a queue");

struct blast {
	struct blast_path path;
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
	u64 last_ack_us;
	bool settling;
	bool round_congested;
};

#define BLAST_LOSS_FIELDS                                                     \
	enum blast_verdict reason FIELD(choice, "the rule that decided");     \
	u32 queue_us FIELD(us, "mean queueing delay of the round");           \
	u32 threshold_us FIELD(us, "the threshold that it was held against"); \
	u32 lost FIELD(segments, "segments newly marked lost");

BLAST EVENT(loss_random,
	    "loss taken as random ({reason}): queue {queue_us}, threshold {threshold_us}",
	    BLAST_LOSS_FIELDS);
BLAST EVENT(loss_congestion,
	    "loss taken as congestion ({reason}): queue {queue_us}, threshold {threshold_us}",
	    BLAST_LOSS_FIELDS);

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
	b->lost = tp->lost;
	b->delivered_ce = tp->delivered_ce;
	b->cwnd = tp->snd_cwnd;
	b->last_ack_us = tp->tcp_mstamp;
}

/* Start coming down to ssthresh, which must be lowered before the next ACK is steered. */
INLINE void blast_reduce(struct tcp_sock *tp, struct blast *b)
{
	prr_begin(tp, &b->prr);
	b->settling = false;
	b->round_congested = true;
}

INLINE void blast_cancel(struct blast *b)
{
	prr_cancel(&b->prr);
	b->settling = false;
	b->path.surge = 0;
}

INLINE void blast_advance(struct tcp_sock *tp, struct blast *b)
{
	if (flight_landed(&b->round, tp)) {
		if (!b->round_congested && tcp_ca_state(tp) != TCP_CA_Loss)
			blast_path_learn(&b->path, segments_resolved(tp) - b->round_resolved,
					 tp->lost - b->round_lost);
		blast_path_next_round(tp, &b->path);
		blast_begin_round(tp, b);
	}
	if (prr_active(&b->prr) && flight_landed(&b->prr.flight, tp)) {
		prr_finish(tp, &b->prr);
		flight_start(&b->settle, tp);
		b->settling = true;
		b->path.surge = 0;
	} else if (b->settling && flight_landed(&b->settle, tp)) {
		b->settling = false;
		/* Start the mean afresh, on samples that all come after the decrease. */
		b->path.round_sum_us = b->path.round_samples = 0;
		b->path.last_queue_us = b->path.queue_us;
		b->path.queue_us = excess(b->path.smooth_us, b->path.base_rtt_us);
	}
}

/* Judge `lost` newly lost segments. True if they call for a decrease. */
INLINE bool blast_judge_loss(struct tcp_sock *tp, struct blast *b, u32 lost, u32 *least)
{
	u32 threshold_us;
	enum blast_verdict verdict = blast_judge(tp, &b->path, &threshold_us);
	bool by_delay = verdict == VERDICT_LONG_QUEUE || verdict == VERDICT_RISING_DELAY;

	if (verdict < VERDICT_LONG_QUEUE) {
		b->random_losses += lost;
		blast_path_weigh_loss(tp, &b->path, true);
		emit(tp, loss_random, verdict, b->path.queue_us, threshold_us, lost);
		return false;
	}
	if (prr_active(&b->prr) || (b->settling && by_delay))
		verdict = VERDICT_SAME_EVENT;
	else if (by_delay)
		*least = blast_pipe(tp, &b->path);
	if (verdict != VERDICT_SAME_EVENT)
		blast_path_weigh_loss(tp, &b->path, false);
	b->congestion_losses += lost;
	emit(tp, loss_congestion, verdict, b->path.queue_us, threshold_us, lost);
	return verdict != VERDICT_SAME_EVENT;
}

/* Take in one ACK. True if the window must be decreased, though not below `least`. */
INLINE bool blast_congested(struct tcp_sock *tp, struct blast *b, u32 acked, u32 *least)
{
	/* Not the rate sample's count, which misses what RACK's timer marks between ACKs. */
	u32 lost = tp->lost - b->lost;
	bool marked = tp->delivered_ce != b->delivered_ce;
	bool congested = false;

	b->lost = tp->lost;
	b->delivered_ce = tp->delivered_ce;
	b->last_ack_us = tp->tcp_mstamp;
	blast_advance(tp, b);
	/* The timeout has already answered for what is lost in its wake. */
	if (tcp_ca_state(tp) == TCP_CA_Loss)
		return false;

	blast_path_count(tp, &b->path, acked, lost);
	if (lost)
		congested = blast_judge_loss(tp, b, lost, least);
	/* The kernel acts on a mark only outside recovery. We must also tell the receiver. */
	if (marked && tcp_ca_state(tp) == TCP_CA_Recovery && !prr_active(&b->prr) && !b->settling) {
		tp->ecn_flags |= TCP_ECN_QUEUE_CWR;
		*least = 0;
		congested = true;
	}
	return congested;
}

/* Among unpaced flows a paced one meets fewer drops, so on a clean path it would take more. */
INLINE bool blast_wants_pacing(const struct tcp_sock *tp, const struct blast *b)
{
	return b->path.evidence && param(tp, blast_pacing);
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
	return cwnd ? loss_decrease_from(cwnd, 0) : LOSS_NO_DECREASE;
}

/* ECN, a full local queue and a timeout are congestion whatever the delay says. */
INLINE struct loss_decrease blast_on_state(struct tcp_sock *tp, struct blast *b,
					   enum tcp_ca_state next)
{
	if (next == TCP_CA_CWR && !prr_active(&b->prr))
		return blast_ask_decrease(tp, b, 0);
	return next == TCP_CA_Loss ? blast_on_timeout(tp, b) : LOSS_NO_DECREASE;
}

INLINE void blast_on_event(struct tcp_sock *tp, struct blast *b, enum tcp_ca_event event)
{
	if (event != CA_EVENT_TX_START || tp->packets_out)
		return;
	if (prr_active(&b->prr))
		prr_finish(tp, &b->prr);
	restart_after_idle(tp, excess(tp->tcp_mstamp, b->last_ack_us));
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
		return false;
	prr_on_ack(tp, &b->prr, acked);
	return true;
}

INLINE void blast_after_ack(const struct tcp_sock *tp, struct blast *b)
{
	if (tcp_ca_state(tp) != TCP_CA_Loss)
		b->cwnd = tp->snd_cwnd;
}
