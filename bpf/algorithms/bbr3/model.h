/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The path as delivery shows it: its rate, its bunching of ACKs, and the flight that fills it. */
#pragma once

#include "state.h"

/* The best rate is of this cycle and the last, so that one probe is always among them (5.5.3). */
#define BANDWIDTH_CYCLES 2
#define EXTRA_ACKED_ROUNDS 10
/* Delivery has levelled off after so many rounds that did not raise it by so much (5.3.1.2). */
#define PLATEAU_ROUNDS 3
#define PLATEAU_GROWTH FIXED(1.25)
/* Offloads send about a millisecond at a time, up to this (5.6.3). */
#define MOST_BURST_BYTES 65536
/* One burst in the qdisc, one in the device, and one at the receiver (5.5.8.1). */
#define BURSTS_IN_HOSTS 3

/* 5.5.4, 5.5.5. A flow that was short of data can show only that the estimate is too low. */
INLINE void update_max_bandwidth(struct model *m, const struct delivery *sample)
{
	if (!sample->app_limited || sample->rate_bps >= m->max_bandwidth_bps)
		m->max_bandwidth_bps = windowed_max_update(&m->bandwidths, sample->rate_bps,
							   m->cycles, BANDWIDTH_CYCLES);
}

/* 5.5.9. A bunch lasts while ACKs run ahead of the bandwidth. */
INLINE void update_extra_acked(const struct tcp_sock *tp, struct state *s, u32 acked)
{
	struct model *m = &s->model;
	u64 age_us = tp->tcp_mstamp - m->bunch_at_us;
	u64 expected = segments_in(tp, m->bandwidth_bps, age_us);

	if (age_us > MAX_SPAN_US || m->bunch <= expected) {
		m->bunch = expected = 0;
		m->bunch_at_us = tp->tcp_mstamp;
	}
	m->bunch += acked;
	m->extra_acked = windowed_max_update(&m->extras, min(m->bunch - expected, tp->snd_cwnd),
					     s->rounds, s->filled ? EXTRA_ACKED_ROUNDS : 1);
}

INLINE bool has_levelled_off(const struct plateau *p)
{
	return p->flat_rounds >= PLATEAU_ROUNDS;
}

/* 5.3.1.2. Call with the first sample of each round. */
INLINE void watch_plateau(struct plateau *p, const struct delivery *sample)
{
	if (has_levelled_off(p) || sample->app_limited)
		return;
	if (sample->rate_bps >= scale(p->level_bps, PLATEAU_GROWTH))
		*p = (struct plateau){ .level_bps = sample->rate_bps };
	else
		p->flat_rounds++;
}

/* A multiple of the BDP at this rate, rounded up (5.6.4.2). */
INLINE u32 pipes_at(const struct tcp_sock *tp, const struct state *s, u64 rate_bps, u64 gain)
{
	if (s->model.min_rtt_us == U32_MAX)
		return s->initial_cwnd;
	return segments_in(tp, rate_bps, scale(s->model.min_rtt_us, gain)) + 1;
}

INLINE u32 pipes(const struct tcp_sock *tp, const struct state *s, u64 gain)
{
	return pipes_at(tp, s, s->model.bandwidth_bps, gain);
}

/* 5.6.4.2. A short path's flight is mostly in the hosts. */
INLINE u32 at_least_bursts(const struct tcp_sock *tp, const struct state *s, u32 segments)
{
	u64 bytes = min(tcp_sk(tp)->sk_pacing_rate / 1024, MOST_BURST_BYTES);
	u32 least = BURSTS_IN_HOSTS * max(bytes / tp->mss_cache, 2);

	/* Or a probe of a small window would round down to nothing. */
	return max(segments, least) + (s->phase == PHASE_PROBE_BW_UP ? 2 : 0);
}

/*
 * The part of the flight that has left this host. TCP hands fq its packets ahead of their time, and
 * counts them as in flight while they wait there. They are spaced at the pacing rate, from now
 * until tcp_wstamp_ns. Without fq, a packet is not sent until its time has come.
 */
INLINE u32 in_network(const struct tcp_sock *tp)
{
	const struct sock *sk = tcp_sk(tp);
	u64 ahead_us;

	if (sk->sk_pacing_status != SK_PACING_FQ)
		return tcp_in_flight(tp);
	ahead_us = excess(tp->tcp_wstamp_ns / 1000, tp->tcp_mstamp);
	return excess(tcp_in_flight(tp),
		      segments_in(tp, 8 * min(sk->sk_pacing_rate, MAX_RATE_BPS / 8), ahead_us));
}

/* Whether what is in the network leaves no queue, at this rate. */
INLINE bool fits_pipe(const struct tcp_sock *tp, const struct state *s, u64 rate_bps)
{
	return in_network(tp) <= at_least_bursts(tp, s, pipes_at(tp, s, rate_bps, ONE));
}

/* The BDP, unless congestion has cut the window below it (5.3.3.8.3). */
INLINE u32 wanted_in_flight(const struct tcp_sock *tp, const struct state *s)
{
	return min(pipes(tp, s, ONE), tp->snd_cwnd);
}

/* The long-term bound, less some room for other flows (5.3.3.9). */
INLINE u32 long_term_with_headroom(const struct tcp_sock *tp, const struct bounds *b)
{
	if (b->long_term == U32_MAX)
		return U32_MAX;
	return max(excess(b->long_term, max(scale(b->long_term, param(tp, headroom)), 1)),
		   LEAST_WINDOW);
}

INLINE void lift_short_term(struct bounds *b)
{
	b->short_term_rate_bps = U64_MAX;
	b->short_term = U32_MAX;
}

/* 5.5.10.2. Without SACK the kernel finds one loss in a round trip, however many there are. */
INLINE bool lost_too_much(const struct tcp_sock *tp, const struct ack *ack)
{
	return ack->lost &&
	       (ack->lost * ONE > (u64)ack->sent_in_flight * param(tp, loss_threshold) ||
		!tcp_has_sack(tp));
}
