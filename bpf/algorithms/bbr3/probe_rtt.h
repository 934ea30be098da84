/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The minimum RTT, and the pause at half a BDP that keeps it fresh (5.3.4, 5.5.7). */
#pragma once

#include "control.h"
#include "probe_bw.h"

/* All BBR flows must share this interval, so that they empty a queue together. */
#define PROBE_RTT_INTERVAL_US (5 * USEC_PER_SEC)
/* Long enough for the pauses of flows with other RTTs to overlap. It costs 2% of the rate. */
#define PROBE_RTT_US (200 * USEC_PER_MSEC)
/* The minimum outlasts one pause, whose window is then right. */
#define MIN_RTT_LIFE_US (10 * USEC_PER_SEC)

#define MIN_RTT u32 min_rtt_us FIELD(us, "the minimum RTT")

EVENT(probe_rtt, "no lower RTT for 5 s: window down to {cwnd} to measure it",
      u32 cwnd FIELD(segments, "half the BDP"););
EVENT(probe_rtt_done, "minimum RTT {min_rtt_us}: short-term bounds lifted, cruising", MIN_RTT;);
EVENT(startup_resumed, "minimum RTT {min_rtt_us}: back to startup", MIN_RTT;);
EVENT(probe_rtt_skipped, "an RTT of {rtt_us} after idleness spares a pause to measure it",
      u32 rtt_us FIELD(us, "the smallest of late"););

/* 5.3.4.3. True if no smaller RTT had been seen for the whole interval. */
INLINE bool update_min_rtt(const struct tcp_sock *tp, struct state *s, long rtt_us)
{
	struct probe_rtt *p = &s->probe_rtt;
	struct model *m = &s->model;
	bool stale = tp->tcp_mstamp > p->least_at_us + PROBE_RTT_INTERVAL_US;

	if (rtt_us >= 0 && (rtt_us < p->least_us || stale)) {
		p->least_us = clamp(rtt_us, 1, U32_MAX - 1);
		p->least_at_us = tp->tcp_mstamp;
	}
	if (p->least_us < m->min_rtt_us || tp->tcp_mstamp > m->min_rtt_at_us + MIN_RTT_LIFE_US) {
		m->min_rtt_us = p->least_us;
		m->min_rtt_at_us = p->least_at_us;
	}
	return stale;
}

/* The draft marks the connection as short of data, which Linux 6.1 does not let a program do. */
INLINE bool was_held_back(struct probe_rtt *p, const struct delivery *sample)
{
	if (USUALLY(!p->held))
		return false;
	p->held = !after(sample->since, p->held_until);
	return p->held && !after(p->held_from, sample->since);
}

INLINE void begin_probe_rtt(struct tcp_sock *tp, struct state *s)
{
	s->phase = PHASE_PROBE_RTT;
	s->probe_rtt.end_us = 0;
	s->probe_rtt.held_from = tp->delivered;
	s->cycle.ending = true;
	save_window(tp, s);
	delivery_round_start(&s->round, tp);
	emit(tp, probe_rtt, probe_rtt_window(tp, s));
}

/* 5.3.4.4. There is no queue, so it skips DOWN, but waits as long for the next probe. */
INLINE void end_probe_rtt_if_due(struct tcp_sock *tp, struct state *s)
{
	if (!s->probe_rtt.end_us || tp->tcp_mstamp <= s->probe_rtt.end_us)
		return;
	s->probe_rtt.least_at_us = tp->tcp_mstamp;
	restore_window(tp, s);
	lift_short_term(&s->bounds);
	if (s->filled) {
		begin_down(tp, s);
		s->phase = PHASE_PROBE_BW_CRUISE;
		emit(tp, probe_rtt_done, s->model.min_rtt_us);
	} else {
		s->phase = PHASE_STARTUP;
		emit(tp, startup_resumed, s->model.min_rtt_us);
	}
}

/* The pause is timed from when the flight has come down, and lasts a round trip too. */
INLINE void hold_back(struct tcp_sock *tp, struct state *s, bool round_began)
{
	struct probe_rtt *p = &s->probe_rtt;

	p->held = true;
	p->held_until = tp->delivered + tcp_in_flight(tp);
	if (p->end_us) {
		p->round_done |= round_began;
		if (p->round_done)
			end_probe_rtt_if_due(tp, s);
	} else if (tcp_in_flight(tp) <= probe_rtt_window(tp, s)) {
		p->end_us = tp->tcp_mstamp + PROBE_RTT_US;
		p->round_done = false;
		delivery_round_start(&s->round, tp);
	}
}

/* 5.3.4.3. Call on every ACK. Idleness has emptied the queue as well as a pause would. */
INLINE void watch_min_rtt(struct tcp_sock *tp, struct state *s, const struct ack *ack, long rtt_us)
{
	if (RARELY(update_min_rtt(tp, s, rtt_us)) && s->phase != PHASE_PROBE_RTT) {
		if (s->restarting)
			emit(tp, probe_rtt_skipped, s->probe_rtt.least_us);
		else
			begin_probe_rtt(tp, s);
	}
	if (RARELY(s->phase == PHASE_PROBE_RTT))
		hold_back(tp, s, ack->round_began);
	if (ack->acked)
		s->restarting = false;
}
