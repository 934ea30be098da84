// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * BBRv3, written from draft-ietf-ccwg-bbr-06, whose sections the comments cite. It is not Google's
 * code. docs/algorithms/bbr3.md lists what struct_ops makes it approximate.
 *
 * It measures the path's best rate and smallest RTT, paces at about that rate, and keeps a small
 * multiple of their product in flight. Loss sets bounds on both.
 *
 *	STARTUP ---> DRAIN ---> PROBE_BW: DOWN, CRUISE, REFILL, UP, DOWN ...
 *	   ^                       ^
 *	   '------ PROBE_RTT ------'      from any phase, after 5 s with no lower RTT
 */
#include "algorithms/bbr3/congestion.h"
#include "algorithms/bbr3/probe_rtt.h"
#include "mechanisms/pacing.h"

/* 5.2.1. A connection that is switched to us starts up again, from the window that it has. */
INLINE void bbr_init(struct tcp_sock *tp, struct state *s)
{
	s->model.min_rtt_us = s->probe_rtt.least_us = tcp_min_rtt_us(tp) ?: U32_MAX;
	s->model.min_rtt_at_us = s->probe_rtt.least_at_us = s->model.bunch_at_us = tp->tcp_mstamp;
	s->bounds.long_term = s->cycle.announced = U32_MAX;
	lift_short_term(&s->bounds);
	delivery_round_start(&s->round, tp);
	delivery_round_start(&s->loss_round.round, tp);
	s->initial_cwnd = tcp_route_init_cwnd(tp);
	s->initial_delivered = tp->delivered;
	s->lost = tp->lost;
	s->delivered_ce = tp->delivered_ce;
	pacing_set(tp, &s->paces, true);
	pace_first_window(tp);
}

INLINE void bbr_release(struct tcp_sock *tp, struct state *s)
{
	pacing_set(tp, &s->paces, false);
}

/* 5.5.1 */
INLINE void count_round(const struct tcp_sock *tp, struct state *s, struct ack *ack)
{
	ack->round_began = delivery_round_advance(&s->round, tp, &ack->sample);
	if (!ack->round_began)
		return;
	s->rounds++;
	watch_plateau(&s->plateau, &ack->sample);
}

INLINE void take_in_sample(struct tcp_sock *tp, struct state *s, struct ack *ack)
{
	if (RARELY(s->repairing))
		discount_repair(tp, s, &ack->sample);
	ack->sample.app_limited |= was_held_back(&s->probe_rtt, &ack->sample);
	update_max_bandwidth(&s->model, &ack->sample);
	take_in_congestion(tp, s, ack);
	count_round(tp, s, ack);
	advance_loss_round(tp, s, ack);
	update_extra_acked(tp, s, ack->acked);
	if (RARELY(s->phase <= PHASE_DRAIN))
		advance_startup(tp, s);
	if (USUALLY(s->filled))
		advance_cycle(tp, s, ack);
}

/* 5.2.3 */
INLINE void bbr_on_ack(struct tcp_sock *tp, struct state *s, const struct rate_sample *rs)
{
	struct ack ack = {
		.sample = delivery_of(tp, rs),
		.acked = rs->acked_sacked,
		.prior_in_flight = rs->prior_in_flight,
	};

	if (USUALLY(ack.sample.segments))
		take_in_sample(tp, s, &ack);
	else
		take_in_duplicate_ack(tp, s, &ack);
	watch_min_rtt(tp, s, &ack, rs->rtt_us);
	s->model.bandwidth_bps = min(s->model.max_bandwidth_bps, s->bounds.short_term_rate_bps);
	pace(tp, s, pacing_gain(s->phase));
	steer_window(tp, s, ack.acked);
}

/* 5.6.4.4. Recovery ends with the window that it began with, but for the bounds. */
INLINE u32 bbr_ssthresh(struct tcp_sock *tp, struct state *s)
{
	save_for_undo(tp, s);
	return s->good_cwnd;
}

INLINE void bbr_set_state(struct tcp_sock *tp, struct state *s, enum tcp_ca_state next)
{
	if (next == TCP_CA_Loss)
		take_in_timeout(tp, s);
	else if (next < TCP_CA_Recovery && tcp_ca_state(tp) >= TCP_CA_Recovery)
		restore_window(tp, s);
	if (next == TCP_CA_Loss || tcp_ca_state(tp) == TCP_CA_Loss) {
		s->repairing = !tcp_has_sack(tp);
		s->repaired_at = tp->delivered;
	}
	/* The only word of a full local queue, or of a tail loss that a probe has repaired. */
	if (next == TCP_CA_CWR)
		note_congestion(tp, &s->loss_round);
}

INLINE bool ends_idleness(const struct tcp_sock *tp, enum tcp_ca_event event)
{
	return event == CA_EVENT_TX_START && tp->app_limited;
}

/* 5.4.1. After idleness it sends at just the estimate, with the window that it had. */
INLINE void bbr_restart(struct tcp_sock *tp, struct state *s, enum tcp_ca_event event)
{
	s->restarting = true;
	s->model.bunch_at_us = tp->tcp_mstamp;
	s->model.bunch = 0;
	if (in_probe_bw(s))
		pace(tp, s, ONE);
	else if (s->phase == PHASE_PROBE_RTT)
		end_probe_rtt_if_due(tp, s);
}

ALGORITHM(bbr3, "BBRv3: paces at the measured rate, with a short queue and bounds set by loss",
	  .init = bbr_init, .release = bbr_release, .cong_control = bbr_on_ack,
	  .ssthresh = bbr_ssthresh, .undo = undo_congestion, .set_state = bbr_set_state,
	  .wants_event = ends_idleness, .cwnd_event = bbr_restart);
/* The rate sample has all that it needs of an ACK. */
CALLBACK_UNLESS(pkts_acked, "");
