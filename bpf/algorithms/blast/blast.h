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

#include "judge.h"
#include "mechanisms/decrease.h"

BLAST_UNLESS_THESIS PARAM_FLAG(blast_pacing, true, "pace, lest bursts be taken for a queue");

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
	/* A mark may cut into a drain, and must not raise its aim. */
	u32 cwnd = prr_active(&b->prr) ? tp->snd_ssthresh : tp->snd_cwnd;

	blast_reduce(tp, b);
	b->only_drained = b->response.now.probe.drain_most;
	return loss_decrease_from(cwnd, least);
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
