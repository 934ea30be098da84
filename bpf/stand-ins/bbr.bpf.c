// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * What the model engine runs for kernel:bbr. It is BBRv1, written from
 * draft-cardwell-iccrg-bbr-congestion-control-00, whose sections the comments cite, with two things
 * that Linux has beyond that: room for ACKs that come in bunches, and a rate for policers.
 *
 *	STARTUP ---> DRAIN ---> PROBE_BW: eight phases, which probe, drain and cruise
 *	   ^                       ^
 *	   '------ PROBE_RTT ------'      after 10 s with no lower RTT
 */
#include "mechanisms/delivery.h"
#include "mechanisms/pacing.h"
#include "mechanisms/random.h"
#include "mechanisms/windowed_max.h"
#include "stand-ins/policer.h"

#define STARTUP_GAIN FIXED(2.885)
#define PHASES 8
#define LEAST_WINDOW 4
#define BANDWIDTH_ROUNDS 10
#define MIN_RTT_LIFE_US (10 * USEC_PER_SEC)
#define PROBE_RTT_US (200 * USEC_PER_MSEC)
/* The largest bunch is remembered for one to two such spans, and for 100 ms of data at most. */
#define BUNCH_ROUNDS 5
#define MOST_BUNCH_US (100 * USEC_PER_MSEC)

enum mode {
	STARTUP,
	DRAIN,
	PROBE_BW,
	PROBE_RTT
};

struct state {
	enum mode mode;
	struct windowed_max bandwidth;
	struct policer policer;
	struct delivery_round round;
	u32 rounds;
	u32 min_rtt_us;
	u64 min_rtt_at_us;
	/* Startup ends when three rounds have not raised this by a quarter. */
	u64 plateau_bps;
	u32 flat_rounds;
	bool filled;
	u32 phase;
	u64 phase_at_us;
	u64 probe_rtt_until_us;
	bool probe_rtt_round_done;
	/* What has been acknowledged since the ACKs were last behind the rate, and the most that
	 * they got ahead. */
	u64 bunch_at_us;
	u32 bunch;
	u32 ahead[2];
	u32 good_cwnd;
	enum tcp_ca_state ca_state;
	bool conserving, restarting, paces;
};

INLINE u64 bandwidth_bps(const struct state *s)
{
	return s->policer.holds ? s->policer.rate_bps : s->bandwidth.best.value;
}

INLINE u64 pacing_gain(const struct state *s)
{
	if (s->mode == STARTUP)
		return STARTUP_GAIN;
	if (s->mode == DRAIN)
		return ONE * ONE / STARTUP_GAIN;
	if (s->mode == PROBE_RTT || s->policer.holds || s->phase > 1)
		return ONE;
	return s->phase == 0 ? FIXED(1.25) : FIXED(0.75);
}

/* 4.2.1. Linux stays 1% under, so that queues drain. */
INLINE void pace(struct tcp_sock *tp, const struct state *s, u64 gain)
{
	u64 rate = scale(bandwidth_bps(s) / 8, gain) * 99 / 100;

	if (s->filled || rate > tcp_sk(tp)->sk_pacing_rate)
		tcp_sk(tp)->sk_pacing_rate = rate;
}

/* 4.2.2 */
INLINE u32 send_quantum(const struct tcp_sock *tp)
{
	u64 rate = tcp_sk(tp)->sk_pacing_rate;

	return clamp(min(rate >> 10, 65215) / tp->mss_cache, rate < 150000 ? 1 : 2, 127);
}

/* 4.2.3.2. An even window does not leave its last segment to a delayed ACK. */
INLINE u32 target_window(const struct tcp_sock *tp, const struct state *s, u64 bps, u64 gain,
			 u32 more)
{
	u32 window = segments_in(tp, scale(bps, gain), s->min_rtt_us) + 1 + more;

	window = (window + 3 * send_quantum(tp) + 1) & ~1u;
	return window + (s->mode == PROBE_BW && s->phase == 0 ? 2 : 0);
}

/* What will still be in flight when pacing lets the next burst go. */
INLINE u32 in_network(const struct tcp_sock *tp, const struct state *s, u32 in_flight)
{
	u64 wait_us = excess(tp->tcp_wstamp_ns / 1000, tp->tcp_mstamp);

	return excess(in_flight + (pacing_gain(s) > ONE ? send_quantum(tp) : 0),
		      segments_in(tp, bandwidth_bps(s), wait_us));
}

/* 4.3.4.3. Any phase but the one that drains. */
INLINE void enter_probe_bw(const struct tcp_sock *tp, struct state *s)
{
	s->mode = PROBE_BW;
	s->phase = (PHASES - random_below(PHASES - 1)) % PHASES;
	s->phase_at_us = tp->delivered_mstamp;
}

/* 4.1.1. Returns whether a round has begun. */
INLINE bool update_bandwidth(const struct tcp_sock *tp, struct state *s,
			     const struct rate_sample *rs)
{
	struct delivery sample = delivery_of(tp, rs);
	bool began;

	if (!sample.segments)
		return false;
	began = delivery_round_advance(&s->round, tp, &sample);
	s->rounds += began;
	s->conserving &= !began;
	if (watch_for_policer(tp, &s->policer, rs, began, s->mode == PROBE_BW))
		enter_probe_bw(tp, s);
	if (!sample.app_limited || sample.rate_bps >= s->bandwidth.best.value)
		windowed_max_update(&s->bandwidth, sample.rate_bps, s->rounds,
				    BANDWIDTH_ROUNDS + 1);
	return began;
}

INLINE void update_bunches(const struct tcp_sock *tp, struct state *s, u32 acked, bool began)
{
	u32 *ahead = s->rounds / BUNCH_ROUNDS % 2 ? &s->ahead[1] : &s->ahead[0];
	u32 expected = segments_in(tp, bandwidth_bps(s), tp->delivered_mstamp - s->bunch_at_us);

	if (began && s->rounds % BUNCH_ROUNDS == 0)
		*ahead = 0;
	if (s->bunch <= expected) {
		s->bunch = expected = 0;
		s->bunch_at_us = tp->delivered_mstamp;
	}
	s->bunch += acked;
	*ahead = max(*ahead, min(s->bunch - expected, tp->snd_cwnd));
}

/* 4.3.4.4 */
INLINE void advance_phase(const struct tcp_sock *tp, struct state *s, const struct rate_sample *rs)
{
	bool done = tp->delivered_mstamp - s->phase_at_us > s->min_rtt_us;
	u64 gain = pacing_gain(s), best_bps = s->bandwidth.best.value;

	if (gain > ONE)
		done &= rs->losses || in_network(tp, s, rs->prior_in_flight) >=
					      target_window(tp, s, best_bps, gain, 0);
	else if (gain < ONE)
		done |= in_network(tp, s, rs->prior_in_flight) <=
			target_window(tp, s, best_bps, ONE, 0);
	if (!done)
		return;
	s->phase = (s->phase + 1) % PHASES;
	s->phase_at_us = tp->delivered_mstamp;
}

/* 4.3.2.2 */
INLINE void watch_plateau(struct state *s)
{
	if (s->bandwidth.best.value >= scale(s->plateau_bps, FIXED(1.25))) {
		s->plateau_bps = s->bandwidth.best.value;
		s->flat_rounds = 0;
	} else {
		s->filled = ++s->flat_rounds >= 3;
	}
}

/* 4.3.3 */
INLINE void drain(struct tcp_sock *tp, struct state *s)
{
	u32 window = target_window(tp, s, s->bandwidth.best.value, ONE, 0);

	if (s->mode == STARTUP)
		tp->snd_ssthresh = window;
	s->mode = DRAIN;
	if (in_network(tp, s, tcp_in_flight(tp)) <= window)
		enter_probe_bw(tp, s);
}

/* 4.2.3.4 */
INLINE void save_window(const struct tcp_sock *tp, struct state *s)
{
	bool is_cut = s->ca_state >= TCP_CA_Recovery || s->mode == PROBE_RTT;

	s->good_cwnd = max(tp->snd_cwnd, is_cut ? s->good_cwnd : 0);
}

INLINE void end_probe_rtt_if_due(struct tcp_sock *tp, struct state *s)
{
	if (!s->probe_rtt_until_us || tp->tcp_mstamp <= s->probe_rtt_until_us)
		return;
	s->min_rtt_at_us = tp->tcp_mstamp;
	set_cwnd(tp, max(tp->snd_cwnd, s->good_cwnd));
	s->mode = STARTUP;
	if (s->filled)
		enter_probe_bw(tp, s);
}

/* 4.1.2 and 4.3.5 */
INLINE void update_min_rtt(struct tcp_sock *tp, struct state *s, const struct rate_sample *rs,
			   bool began)
{
	bool stale = tp->tcp_mstamp - s->min_rtt_at_us > MIN_RTT_LIFE_US;
	long rtt_us = rs->rtt_us;

	if (rtt_us >= 0 && (rtt_us < s->min_rtt_us || (stale && !rs->is_ack_delayed))) {
		s->min_rtt_us = rtt_us;
		s->min_rtt_at_us = tp->tcp_mstamp;
	}
	if (stale && !s->restarting && s->mode != PROBE_RTT) {
		s->mode = PROBE_RTT;
		s->probe_rtt_until_us = 0;
		save_window(tp, s);
	}
	s->restarting &= rs->delivered <= 0;
	if (s->mode != PROBE_RTT)
		return;
	tp->app_limited = max(tp->delivered + tcp_in_flight(tp), 1);
	if (s->probe_rtt_until_us) {
		s->probe_rtt_round_done |= began;
		if (s->probe_rtt_round_done)
			end_probe_rtt_if_due(tp, s);
	} else if (tcp_in_flight(tp) <= LEAST_WINDOW) {
		s->probe_rtt_until_us = tp->tcp_mstamp + PROBE_RTT_US;
		s->probe_rtt_round_done = false;
		delivery_round_start(&s->round, tp);
	}
}

/* 4.2.3.4. The first round of a recovery sends one segment for each that is delivered. */
INLINE u32 window_after_losses(const struct tcp_sock *tp, struct state *s,
			       const struct rate_sample *rs)
{
	enum tcp_ca_state before = s->ca_state;
	u32 cwnd = max(excess(tp->snd_cwnd, (u32)rs->losses), 1);

	s->ca_state = tcp_ca_state(tp);
	if (s->ca_state == TCP_CA_Recovery && before != TCP_CA_Recovery) {
		s->conserving = true;
		delivery_round_start(&s->round, tp);
		return 0;
	}
	if (s->ca_state >= TCP_CA_Recovery || before < TCP_CA_Recovery)
		return cwnd;
	s->conserving = false;
	return max(cwnd, s->good_cwnd);
}

/* 4.2.3.6 */
INLINE u32 next_window(const struct tcp_sock *tp, struct state *s, const struct rate_sample *rs)
{
	u32 acked = rs->acked_sacked, cwnd = window_after_losses(tp, s, rs), ahead = 0, target;
	u64 gain = s->mode == PROBE_BW ? 2 * ONE : s->mode == PROBE_RTT ? ONE : STARTUP_GAIN;

	if (s->conserving)
		return max(cwnd, tcp_in_flight(tp) + acked);
	if (s->filled)
		ahead = min(max(s->ahead[0], s->ahead[1]),
			    segments_in(tp, bandwidth_bps(s), MOST_BUNCH_US));
	target = target_window(tp, s, bandwidth_bps(s), gain, ahead);
	if (s->filled)
		cwnd = min(cwnd + acked, target);
	else if (cwnd < target || tp->delivered < TCP_INIT_CWND)
		cwnd += acked;
	return max(cwnd, LEAST_WINDOW);
}

INLINE void bbr_on_ack(struct tcp_sock *tp, struct state *s, const struct rate_sample *rs)
{
	bool began = update_bandwidth(tp, s, rs);

	if (rs->acked_sacked && rs->interval_us > 0)
		update_bunches(tp, s, rs->acked_sacked, began);
	if (s->mode == PROBE_BW)
		advance_phase(tp, s, rs);
	if (began && !s->filled && !rs->is_app_limited)
		watch_plateau(s);
	if (s->filled && s->mode <= DRAIN)
		drain(tp, s);
	update_min_rtt(tp, s, rs, began);
	pace(tp, s, pacing_gain(s));
	if (rs->acked_sacked)
		set_cwnd(tp, next_window(tp, s, rs));
	if (s->mode == PROBE_RTT)
		set_cwnd(tp, min(tp->snd_cwnd, LEAST_WINDOW));
}

INLINE void bbr_init(struct tcp_sock *tp, struct state *s)
{
	u64 first_bps = rate_of(tp, tp->snd_cwnd, tcp_srtt_us(tp) ?: USEC_PER_MSEC);

	s->min_rtt_us = tcp_min_rtt_us(tp) ?: U32_MAX;
	s->min_rtt_at_us = s->bunch_at_us = tp->tcp_mstamp;
	delivery_round_start(&s->round, tp);
	pacing_set(tp, &s->paces, true);
	tcp_sk(tp)->sk_pacing_rate = scale(first_bps / 8, STARTUP_GAIN) * 99 / 100;
}

INLINE void bbr_release(struct tcp_sock *tp, struct state *s)
{
	pacing_set(tp, &s->paces, false);
}

INLINE u32 bbr_ssthresh(struct tcp_sock *tp, struct state *s)
{
	save_window(tp, s);
	return tp->snd_ssthresh;
}

INLINE void bbr_undo(struct tcp_sock *tp, struct state *s)
{
	s->plateau_bps = s->flat_rounds = 0;
	s->policer = (struct policer){};
}

INLINE void bbr_set_state(struct tcp_sock *tp, struct state *s, enum tcp_ca_state next)
{
	if (next != TCP_CA_Loss)
		return;
	s->ca_state = next;
	s->plateau_bps = 0;
	if (!s->policer.holds)
		count_towards_policer(tp, &s->policer, true, true);
}

INLINE bool ends_idleness(const struct tcp_sock *tp, enum tcp_ca_event event)
{
	return event == CA_EVENT_TX_START && tp->app_limited;
}

/* 4.3.4.5 */
INLINE void bbr_restart(struct tcp_sock *tp, struct state *s, enum tcp_ca_event event)
{
	s->restarting = true;
	s->bunch_at_us = tp->tcp_mstamp;
	s->bunch = 0;
	if (s->mode == PROBE_BW)
		pace(tp, s, ONE);
	else if (s->mode == PROBE_RTT)
		end_probe_rtt_if_due(tp, s);
}

ALGORITHM(bbr1, "BBRv1, as the model engine's stand-in for the kernel's", .init = bbr_init,
	  .release = bbr_release, .cong_control = bbr_on_ack, .ssthresh = bbr_ssthresh,
	  .undo = bbr_undo, .set_state = bbr_set_state, .wants_event = ends_idleness,
	  .cwnd_event = bbr_restart);
CALLBACK_UNLESS(pkts_acked, "");
