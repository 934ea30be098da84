/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * ProbeBW (5.3.3), where a long flow spends nearly all its time.
 *
 *	DOWN ---> CRUISE ---> REFILL ---> UP ---> DOWN
 *	  no queue,   time to     a round      delivery levels off, too much is lost, or it
 *	  some room   probe       later        reaches the bound at which the last probe did
 */
#pragma once

#include "mechanisms/random.h"
#include "model.h"

/* Probes are 2 to 3 s apart, or as many rounds as Reno needs to refill the pipe (5.3.3.8). */
#define PROBE_WAIT_US (2 * USEC_PER_SEC)
#define PROBE_WAIT_SPREAD_US USEC_PER_SEC
#define PROBE_WAIT_ROUNDS 63

#define BANDWIDTH u64 bandwidth_bps FIELD(bps, "the estimate of the path's rate")
#define IN_FLIGHT u32 in_flight FIELD(segments, "in flight")
#define LONG_TERM u32 long_term FIELD(max_segments, "the long-term bound")

EVENT(cruise, "the queue is gone at {in_flight} in flight: cruising at {bandwidth_bps}", BANDWIDTH;
      IN_FLIGHT;);
EVENT(refill, "time to probe: short-term bounds lifted, refilling at {bandwidth_bps}", BANDWIDTH;
      u32 from_down FIELD(flag, "it had not got as far as cruising"););
EVENT(refill_again, "no loss at the bound of {long_term}: refilling to go past it", LONG_TERM;);
EVENT(probe_up, "the pipe is full: probing above {bandwidth_bps}", BANDWIDTH;);
EVENT(probe_plateau, "the probe has levelled off at {bandwidth_bps}: draining", BANDWIDTH;);
EVENT(probe_caution, "at {long_term}, where the last probe lost too much: draining", LONG_TERM;);
EVENT(long_term_raised, "little loss: long-term bound up by {gain} to {long_term}", LONG_TERM;
      u32 gain FIELD(segments, "in this round trip"););

INLINE void begin_down(struct tcp_sock *tp, struct state *s)
{
	struct cycle *c = &s->cycle;
	u32 extra_us = random_below(PROBE_WAIT_SPREAD_US);

	s->phase = PHASE_PROBE_BW_DOWN;
	s->loss_round = (struct loss_round){ .round = s->loss_round.round };
	delivery_round_start(&s->round, tp);
	c->ending = true;
	s->rest_round = s->rounds - extra_us % 2;
	c->probe_at_us = tp->tcp_mstamp + PROBE_WAIT_US + extra_us;
	/* For ss, and for an algorithm that takes the connection over. We never read it. */
	tp->snd_ssthresh = max(pipes(tp, s, ONE), LEAST_WINDOW);
}

INLINE void begin_refill(const struct tcp_sock *tp, struct state *s)
{
	s->phase = PHASE_PROBE_BW_REFILL;
	lift_short_term(&s->bounds);
	delivery_round_start(&s->round, tp);
	s->cycle.ending = s->cycle.stopped_short = false;
}

INLINE void begin_up(struct tcp_sock *tp, struct state *s, const struct ack *ack)
{
	s->phase = PHASE_PROBE_BW_UP;
	s->plateau = (struct plateau){ .level_bps = ack->sample.rate_bps };
	s->cycle.answering = true;
	s->cycle.step = 1;
	s->cycle.credit = 0;
	emit(tp, probe_up, s->model.bandwidth_bps);
}

/* 5.3.3.5. A probe that the bound holds back raises it by 1, 2, 4 and so on in a round. */
INLINE void raise_long_term(struct tcp_sock *tp, struct state *s, const struct ack *ack, bool held)
{
	struct cycle *c = &s->cycle;
	u64 bound = max(s->bounds.long_term, ack->sent_in_flight);

	s->bounds.long_term = min(bound, MAX_WINDOW);
	if (s->phase != PHASE_PROBE_BW_UP || !held)
		return;
	bound += accrue(&c->credit, min(c->step, tp->snd_cwnd) * ONE, ack->acked, tp->snd_cwnd);
	s->bounds.long_term = min(bound, MAX_WINDOW);
	if (ack->round_began)
		c->step = min(2 * c->step, MAX_WINDOW);
}

/* It may rise on every ACK, so the event comes once in a round. */
INLINE void announce_long_term(struct tcp_sock *tp, struct state *s)
{
	u32 bound = s->bounds.long_term;

	if (bound > s->cycle.announced)
		emit(tp, long_term_raised, bound, bound - s->cycle.announced);
	s->cycle.announced = bound;
}

/* A round after a probe, its last ACK is in (5.5.6). True if another follows at once (5.3.3.6). */
INLINE bool close_probe(struct tcp_sock *tp, struct state *s, const struct ack *ack)
{
	struct cycle *c = &s->cycle;

	c->ending = c->answering = false;
	if (!in_probe_bw(s))
		return false;
	s->model.cycles += !ack->sample.app_limited;
	if (!c->stopped_short || c->overshot)
		return false;
	begin_refill(tp, s);
	emit(tp, refill_again, s->bounds.long_term);
	return true;
}

/* 5.3.3.1, 5.3.3.2, 5.3.3.8 */
INLINE void await_probe(struct tcp_sock *tp, struct state *s)
{
	bool down = s->phase == PHASE_PROBE_BW_DOWN;

	if (tp->tcp_mstamp > s->cycle.probe_at_us ||
	    s->rounds - s->rest_round >= min(wanted_in_flight(tp, s), PROBE_WAIT_ROUNDS)) {
		begin_refill(tp, s);
		emit(tp, refill, s->model.max_bandwidth_bps, down);
	} else if (down && in_network(tp) <= long_term_with_headroom(tp, &s->bounds) &&
		   fits_pipe(tp, s, s->model.max_bandwidth_bps)) {
		s->phase = PHASE_PROBE_BW_CRUISE;
		emit(tp, cruise, s->model.bandwidth_bps, tcp_in_flight(tp));
	}
}

/* 5.3.3.7, but for loss. The flight is at its largest just before an ACK. */
INLINE void watch_probe(struct tcp_sock *tp, struct state *s, const struct ack *ack, bool held)
{
	if (s->cycle.overshot && ack->prior_in_flight >= s->bounds.long_term) {
		s->cycle.stopped_short = true;
		emit(tp, probe_caution, s->bounds.long_term);
	} else if (held) {
		/* That level is our own doing. */
		s->plateau = (struct plateau){ .level_bps = ack->sample.rate_bps };
		return;
	} else if (has_levelled_off(&s->plateau)) {
		emit(tp, probe_plateau, s->model.bandwidth_bps);
	} else {
		return;
	}
	s->cycle.overshot = false;
	begin_down(tp, s);
}

/* 5.3.3.9. Call with every sample once the path has been filled. */
INLINE void advance_cycle(struct tcp_sock *tp, struct state *s, const struct ack *ack)
{
	/* Before the bound rises, or stretch ACKs, which each raise it, would never find it held.
	 */
	bool held = tp->snd_cwnd >= s->bounds.long_term && tcp_filled_window(tp);

	if (ack->round_began && s->cycle.ending && close_probe(tp, s, ack))
		return;
	if (s->bounds.long_term != U32_MAX) {
		if (ack->round_began)
			announce_long_term(tp, s);
		if (!lost_too_much(tp, ack))
			raise_long_term(tp, s, ack, held);
	}

	if (s->phase == PHASE_PROBE_BW_DOWN || s->phase == PHASE_PROBE_BW_CRUISE)
		await_probe(tp, s);
	else if (s->phase == PHASE_PROBE_BW_UP)
		watch_probe(tp, s, ack, held);
	else if (s->phase == PHASE_PROBE_BW_REFILL && ack->round_began)
		begin_up(tp, s, ack);
}
