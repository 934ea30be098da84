/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Startup doubles the rate until the path is full, and Drain removes its queue (5.3.1, 5.3.2). */
#pragma once

#include "probe_bw.h"

/* Fewer separate losses in a round may be one burst, with the path not yet full. */
#define STARTUP_LOSSES 6
/* A flight that has not come down after these has too high an estimate to drain. */
#define DRAIN_ROUNDS 3

EVENT(startup_plateau, "delivery has levelled off at {bandwidth_bps}: draining", BANDWIDTH;);
EVENT(startup_congested, "congestion at {bandwidth_bps}: draining, long-term bound {long_term}",
      BANDWIDTH;
      LONG_TERM;);
EVENT(drain_done, "drained to {in_flight} in flight: sending a little under {bandwidth_bps}",
      BANDWIDTH;
      IN_FLIGHT;);
EVENT(drain_given_up, "still {in_flight} in flight: sending a little under {bandwidth_bps}",
      BANDWIDTH;
      IN_FLIGHT;);

INLINE void begin_drain(struct state *s)
{
	s->phase = PHASE_DRAIN;
	s->filled = true;
	s->rest_round = s->rounds;
}

/* 5.3.1.3. Call as a round of loss ends. An ACK that shows losses stands for a range of them. */
INLINE bool startup_lost_too_much(const struct tcp_sock *tp, const struct state *s,
				  const struct ack *ack)
{
	return s->loss_round.lossy_acks >= STARTUP_LOSSES && tcp_ca_state(tp) == TCP_CA_Recovery &&
	       lost_too_much(tp, ack);
}

INLINE void leave_startup_congested(struct tcp_sock *tp, struct state *s, const struct ack *ack)
{
	u32 safe = max(pipes(tp, s, ONE), max(s->loss_round.best_segments, ack->sample.segments));

	s->bounds.long_term = s->cycle.announced = min(safe, MAX_WINDOW);
	s->interrupted = INTERRUPTED_STARTUP;
	begin_drain(s);
	emit(tp, startup_congested, s->model.max_bandwidth_bps, s->bounds.long_term);
}

/* Call with every sample of these two phases. Drain is passed at once if there is no queue. */
INLINE void advance_startup(struct tcp_sock *tp, struct state *s)
{
	if (s->phase == PHASE_STARTUP && has_levelled_off(&s->plateau)) {
		begin_drain(s);
		emit(tp, startup_plateau, s->model.max_bandwidth_bps);
	}
	if (s->phase != PHASE_DRAIN)
		return;
	if (fits_pipe(tp, s, s->model.bandwidth_bps))
		emit(tp, drain_done, s->model.bandwidth_bps, tcp_in_flight(tp));
	else if (s->rounds - s->rest_round > DRAIN_ROUNDS)
		emit(tp, drain_given_up, s->model.bandwidth_bps, tcp_in_flight(tp));
	else
		return;
	begin_down(tp, s);
}
