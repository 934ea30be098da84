/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * What loss does to the bounds (5.5.10), and an undo to that (5.5.11).
 *
 * While it probes, only a share over the threshold counts, and sets the long-term bound. At other
 * times every round with loss brings the short-term bounds down towards what was delivered.
 */
#pragma once

#include "control.h"
#include "startup.h"

#define SHORT_TERM                                                              \
	u64 short_term_rate_bps FIELD(max_bps, "the short-term bound on rate"); \
	u32 short_term FIELD(max_segments, "and on the flight")

EVENT(short_term_cut,
      "congestion: at most {short_term_rate_bps} and {short_term} in flight for now", SHORT_TERM;);
EVENT(probe_congested, "the probe lost {lost} of {in_flight}: long-term bound {long_term}",
      u32 lost FIELD(segments, "of that flight; 0 for a mark");
      IN_FLIGHT; LONG_TERM; u32 app_limited FIELD(flag, "the flow was short of data"););
EVENT(probe_abandoned, "the probe has met congestion at {bandwidth_bps}: draining", BANDWIDTH;);
EVENT(bounds_restored, "spurious loss: bounds back to {long_term}, and {short_term} for now",
      SHORT_TERM;
      LONG_TERM;);
EVENT(probe_resumed, "spurious loss: back to {phase}",
      enum bbr_phase phase FIELD(choice, "the phase that takes up the search again"););

INLINE void note_congestion(const struct tcp_sock *tp, struct loss_round *r)
{
	if (!r->congested)
		delivery_round_start(&r->round, tp);
	r->congested = true;
}

/* The flight at which losses reached the threshold, if the last `fresh` of it were all lost. */
INLINE u32 in_flight_at_threshold(const struct tcp_sock *tp, const struct ack *ack, u32 fresh)
{
	u64 threshold = param(tp, loss_threshold);
	u64 before = excess(ack->sent_in_flight, fresh);

	return before +
	       excess(before * threshold, excess(ack->lost, fresh) * ONE) / (ONE - threshold);
}

/* 5.5.10.2. A flow that was short of data has not found the path's limit. */
INLINE void answer_probe(struct tcp_sock *tp, struct state *s, const struct ack *ack, u32 limit)
{
	s->cycle.overshot = true;
	s->cycle.answering = false;
	if (!ack->sample.app_limited)
		s->bounds.long_term = s->cycle.announced =
			clamp(limit, scale(wanted_in_flight(tp, s), param(tp, beta)), MAX_WINDOW);
	emit(tp, probe_congested, ack->lost, ack->sent_in_flight, s->bounds.long_term,
	     ack->sample.app_limited);
	if (s->phase != PHASE_PROBE_BW_UP)
		return;
	s->interrupted = INTERRUPTED_PROBE;
	begin_down(tp, s);
	emit(tp, probe_abandoned, s->model.bandwidth_bps);
}

/*
 * 5.2.4. The kernel does not say which packets it has marked lost, so they are taken to have been
 * sent just before the one that shows it. A mark of ECN must count as congestion (3.7), and the
 * draft leaves open how. Here it counts as too much loss.
 */
INLINE void take_in_congestion(struct tcp_sock *tp, struct state *s, struct ack *ack)
{
	/* Not the rate sample's count, which misses what RACK's timer marks between ACKs. */
	u32 fresh = tp->lost - s->lost;
	bool marked = tp->delivered_ce != s->delivered_ce;

	if (RARELY(fresh))
		loss_history_add(&s->losses, tp, &ack->sample, fresh);
	ack->lost = loss_history_since(&s->losses, &ack->sample);
	ack->sent_in_flight = ack->sample.segments + ack->lost;
	if (USUALLY(!fresh && !marked))
		return;

	s->lost = tp->lost;
	s->delivered_ce = tp->delivered_ce;
	s->loss_round.lossy_acks += fresh > 0;
	note_congestion(tp, &s->loss_round);
	/* In recovery the kernel does not answer a mark, and the receiver would go on echoing it.
	 */
	if (marked && tcp_ca_state(tp) == TCP_CA_Recovery)
		tp->ecn_flags |= TCP_ECN_QUEUE_CWR;
	if (s->phase == PHASE_STARTUP && (marked || !tcp_has_sack(tp)))
		leave_startup_congested(tp, s, ack);
	else if (s->cycle.answering && (marked || lost_too_much(tp, ack)))
		answer_probe(tp, s, ack,
			     marked ? ack->sent_in_flight : in_flight_at_threshold(tp, ack, fresh));
}

/* For losses that no sample will show in time. Each is too much. */
INLINE void take_in_unsampled(struct tcp_sock *tp, struct state *s, u32 flight)
{
	struct ack ack = { .lost = min(tp->lost - s->lost, flight), .sent_in_flight = flight };

	ack.sample.app_limited = tp->app_limited;
	s->lost = tp->lost;
	note_congestion(tp, &s->loss_round);
	/* A timeout has already taken the window away, so that is no floor for the bound. */
	if (s->cycle.answering)
		answer_probe(
			tp, s, &ack,
			max(flight, scale(min(pipes(tp, s, ONE), s->good_cwnd), param(tp, beta))));
}

/* It marks the whole flight as lost, and without SACK also all that had arrived beyond a hole. */
INLINE void take_in_timeout(struct tcp_sock *tp, struct state *s)
{
	take_in_unsampled(tp, s, min(tp->lost - s->lost, s->good_cwnd));
}

/* Without SACK these show a loss, but name no packet that could give a sample. */
INLINE void take_in_duplicate_ack(struct tcp_sock *tp, struct state *s, struct ack *ack)
{
	if (tcp_has_sack(tp) || tp->lost == s->lost)
		return;
	take_in_unsampled(tp, s, ack->prior_in_flight);
	if (s->phase == PHASE_STARTUP)
		leave_startup_congested(tp, s, ack);
}

/*
 * Without SACK, the repair of a timeout's hole counts all that had arrived beyond it as delivered
 * at once. A sample that takes in such an ACK says nothing of the path, and only marks time.
 */
INLINE void discount_repair(const struct tcp_sock *tp, struct state *s, struct delivery *sample)
{
	if (tcp_ca_state(tp) != TCP_CA_Loss && !after(s->repaired_at, sample->since))
		s->repairing = false;
	else
		*sample = (struct delivery){ .segments = 1,
					     .since = sample->since,
					     .app_limited = true };
}

/* 5.5.10.3 */
INLINE void cut_short_term(struct tcp_sock *tp, struct state *s)
{
	struct bounds *b = &s->bounds;
	u64 rate_bps = b->short_term_rate_bps == U64_MAX ? s->model.max_bandwidth_bps :
							   b->short_term_rate_bps;
	u32 segments = b->short_term == U32_MAX ? tp->snd_cwnd : b->short_term;

	b->short_term_rate_bps = max(s->loss_round.best_bps, scale(rate_bps, param(tp, beta)));
	b->short_term = max(s->loss_round.best_segments, scale(segments, param(tp, beta)));
	emit(tp, short_term_cut, b->short_term_rate_bps, b->short_term);
}

/* Call with every sample. The one that ends a round counts in the next as well. */
INLINE void advance_loss_round(struct tcp_sock *tp, struct state *s, const struct ack *ack)
{
	struct loss_round *r = &s->loss_round;

	r->best_bps = max(r->best_bps, ack->sample.rate_bps);
	r->best_segments = max(r->best_segments, ack->sample.segments);
	if (!delivery_round_advance(&r->round, tp, &ack->sample))
		return;
	if (RARELY(r->congested) && !seeks_bandwidth(s))
		cut_short_term(tp, s);
	else if (s->phase == PHASE_STARTUP && startup_lost_too_much(tp, s, ack))
		leave_startup_congested(tp, s, ack);
	*r = (struct loss_round){ .best_bps = ack->sample.rate_bps,
				  .best_segments = ack->sample.segments,
				  .round = r->round };
}

/* 5.5.11.1. The kernel calls for this before we see the losses that begin a recovery. */
INLINE void save_for_undo(const struct tcp_sock *tp, struct state *s)
{
	save_window(tp, s);
	s->undo_bounds = s->bounds;
	s->interrupted = INTERRUPTED_NOTHING;
}

INLINE void restore_bounds(struct tcp_sock *tp, struct state *s)
{
	struct bounds *b = &s->bounds;
	const struct bounds *saved = &s->undo_bounds;

	if (b->short_term_rate_bps >= saved->short_term_rate_bps &&
	    b->short_term >= saved->short_term && b->long_term >= saved->long_term)
		return;
	b->short_term_rate_bps = max(b->short_term_rate_bps, saved->short_term_rate_bps);
	b->short_term = max(b->short_term, saved->short_term);
	b->long_term = s->cycle.announced = max(b->long_term, saved->long_term);
	emit(tp, bounds_restored, b->short_term_rate_bps, b->short_term, b->long_term);
}

/* 5.5.11.2. A search that the loss had ended goes on, though never in place of ProbeRTT. */
INLINE void undo_congestion(struct tcp_sock *tp, struct state *s)
{
	enum bbr_phase before = s->phase;

	s->lost = tp->lost;
	s->losses = (struct loss_history){};
	s->loss_round.congested = s->loss_round.lossy_acks = 0;
	s->plateau = (struct plateau){};
	restore_bounds(tp, s);
	if (s->interrupted == INTERRUPTED_STARTUP) {
		s->filled = false;
		s->phase = before == PHASE_PROBE_RTT ? before : PHASE_STARTUP;
	} else if (s->interrupted == INTERRUPTED_PROBE && before != PHASE_PROBE_BW_UP &&
		   before != PHASE_PROBE_RTT) {
		begin_refill(tp, s);
	}
	s->interrupted = INTERRUPTED_NOTHING;
	if (s->phase != before)
		emit(tp, probe_resumed, s->phase);
}
