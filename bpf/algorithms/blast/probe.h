/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The window on a lossy path, where loss no longer says that the link is full.
 *
 *	cwnd |      /|    /|    /|       It grows until the queue passes its limit, and then drains
 *	knee |- - -/-|- -/-|- -/-|- -    that. Each drain shows the base RTT again, and gives the
 *	     |    /  |__/  |__/  |__     tally a time with room to spare.
 *
 * A queue that outlasts several drains is another flow's, or the path has become longer. The last
 * drain is deep enough for the gauge to tell which.
 */
#pragma once

#include "gauge.h"

/* A drain leaves about the pipe, and a segment, but at most this share of the window. */
#define BLAST_DRAIN_PIPE FIXED(0.95)
#define BLAST_DRAIN_MOST FIXED(0.87)
/* The first leaves this share of the largest recent pipe, in case the queue is the RTT's wander. */
#define BLAST_DRAIN_BEST FIXED(0.8)
#define BLAST_BEST_DECAY FIXED(0.04)
/* So many drains are tried. The last leaves this share of the window that the first found. */
#define BLAST_DRAINS 3
#define BLAST_DRAIN_DEEP FIXED(0.6)
/* They have worked when the queue is under this share of the limit that it passed. */
#define BLAST_DRAINED FIXED(0.7)
/* A window this small is not held back, since it takes about as much to repair a loss in time. */
#define BLAST_SMALL_WINDOW 16
/* A decrease for loss leaves this share of the pipe and a few segments, or of the window. */
#define BLAST_KEEP_PIPE FIXED(0.9)
#define BLAST_KEEP_MORE 3
/* Growth in a round: a share of the window's square root, or of the window if that is more. */
#define BLAST_STEP_ROOT FIXED(0.2)
#define BLAST_STEP_SHARE FIXED(0.025)
#define BLAST_STEP_MOST FIXED(0.25)
/* And this share of that where only loss shows a full link, since others meet that loss too. */
#define BLAST_STEP_BLIND FIXED(0.2)
/* A round closes this share of the way up to KNEE_NEAR. Past KNEE_PAST the step doubles. */
#define BLAST_STEP_BACK FIXED(0.7)
#define BLAST_KNEE_NEAR FIXED(0.9)
#define BLAST_KNEE_PAST FIXED(1.05)

struct blast_probe {
	u32 knee FIELD(segments, "window at which the link was last full");
	u32 best; /* the largest pipe of late */
	u32 clear_rounds; /* past the knee, with no queue */
	u32 regain; /* a window that drains gave up for nothing, or 0 */
	u32 drains; /* in a row that have not worked */
	u32 undrained; /* the window before the first of them */
	u32 undrained_limit_us;
	u32 drain_most; /* 0 when no drain is under way */
	bool from_slow_start;
};

INLINE bool blast_in_first_slow_start(const struct tcp_sock *tp)
{
	return tp->snd_ssthresh >= TCP_INFINITE_SSTHRESH;
}

/* The window that the last RTT sample describes. In slow start it has doubled since. */
INLINE u32 blast_measured_cwnd(const struct tcp_sock *tp)
{
	return min(tp->snd_cwnd, tp->rate_delivered);
}

/* The window that would keep up the rate of delivery with no queue. */
INLINE u32 blast_probe_pipe(const struct tcp_sock *tp, const struct blast_gauge *g,
			    const struct blast_path *p)
{
	return min(min(tp->rate_delivered, MAX_WINDOW) * ((u64)p->base_rtt_us + g->empty_us) /
			   max(tp->rate_interval_us, 1),
		   MAX_WINDOW);
}

/* The window at which the drain under way should end. */
INLINE u32 blast_probe_aim(const struct tcp_sock *tp, const struct blast_probe *pr,
			   const struct blast_gauge *g, const struct blast_path *p)
{
	u64 aim = scale(blast_probe_pipe(tp, g, p), BLAST_DRAIN_PIPE) + 1;

	if (pr->drains <= 1)
		aim = max(aim, scale(pr->best, BLAST_DRAIN_BEST));
	return clamp(aim, BLAST_SMALL_WINDOW * 3 / 4, max(pr->drain_most, MIN_WINDOW));
}

/* The link is full at about this window, for whatever reason. */
INLINE void blast_probe_on_full(struct blast_probe *pr, u32 knee)
{
	pr->knee = knee;
	pr->clear_rounds = pr->regain = pr->drain_most = 0;
}

INLINE void blast_probe_begin_drain(const struct tcp_sock *tp, struct blast_probe *pr,
				    const struct blast_gauge *g)
{
	if (!pr->drains++) {
		pr->undrained = in_slow_start(tp) ? blast_measured_cwnd(tp) : tp->snd_cwnd;
		pr->undrained_limit_us = g->queue_limit_us;
	}
	blast_probe_on_full(pr, pr->drains == 1 ? blast_measured_cwnd(tp) : pr->knee);
	pr->from_slow_start = blast_in_first_slow_start(tp);
	if (pr->from_slow_start)
		pr->knee = 0;
	pr->drain_most = max(scale(tp->snd_cwnd, BLAST_DRAIN_MOST), 1);
	if (pr->drains == BLAST_DRAINS)
		pr->drain_most = clamp(scale(pr->undrained, BLAST_DRAIN_DEEP), 1, pr->drain_most);
}

/* Each ACK of a drain may correct its aim: while a queue stands, delivery is at the link's rate. */
INLINE void blast_probe_steer(struct tcp_sock *tp, struct blast_probe *pr,
			      const struct blast_gauge *g, const struct blast_path *p)
{
	u32 aim;

	if (!pr->drain_most)
		return;
	aim = blast_probe_aim(tp, pr, g, p);
	/* Slow start filled the link only a moment ago, so its first samples are too low. */
	if (pr->from_slow_start)
		tp->snd_ssthresh = pr->knee = max(pr->knee, aim);
	else if (p->queue_us > g->queue_limit_us)
		tp->snd_ssthresh = aim;
}

INLINE void blast_probe_give_up(struct blast_probe *pr)
{
	pr->regain = pr->drains ? pr->undrained : pr->regain;
	pr->drains = 0;
}

/* The same rate now takes a larger window. */
INLINE void blast_probe_on_longer_path(struct blast_probe *pr, u64 before_us, u64 now_us)
{
	pr->knee = min(pr->knee * min(now_us, 2 * before_us) / max(before_us, 1), MAX_WINDOW);
	blast_probe_give_up(pr);
}

INLINE void blast_probe_end_round(const struct tcp_sock *tp, struct blast_probe *pr,
				  const struct blast_gauge *g, const struct blast_path *p,
				  u32 delivered, bool surged)
{
	u32 queue_us = blast_gauge_round_queue_us(g, p);
	bool clear = delivered && !surged && queue_us <= g->empty_us &&
		     tp->snd_cwnd > scale(pr->knee, BLAST_KNEE_PAST);
	u64 pipe = blast_without_queue(p, delivered, queue_us);

	pr->best = max(pr->best - scale(pr->best, BLAST_BEST_DECAY), pipe);
	if (tp->snd_cwnd >= pr->regain) {
		pr->regain = 0;
		pr->clear_rounds =
			clear ? min(pr->clear_rounds + 1, 9) : excess(pr->clear_rounds, 1);
	}
	if (queue_us <= scale(pr->undrained_limit_us, BLAST_DRAINED))
		pr->drains = 0;
}

/* The segments to add in a round trip, in fixed point. */
INLINE u64 blast_probe_step(const struct tcp_sock *tp, const struct blast_probe *pr,
			    const struct blast_gauge *g, const struct blast_path *p)
{
	u64 step = max(g->root * BLAST_STEP_ROOT, tp->snd_cwnd * BLAST_STEP_SHARE);

	if (g->blind)
		step = scale(step, BLAST_STEP_BLIND);
	step <<= excess(pr->clear_rounds, 1);
	if (p->queue_us <= g->empty_us)
		step = max(step, excess(scale(pr->knee, BLAST_KNEE_NEAR), tp->snd_cwnd) *
					 BLAST_STEP_BACK);
	return min(step, tp->snd_cwnd * BLAST_STEP_MOST);
}
