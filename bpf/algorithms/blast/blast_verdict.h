/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The thesis's loss predictor (Ha 7.1): was that loss congestion? A full queue shows as delay.
 * These are blast_rules=thesis and, with the additions below, blast_rules=delay. Both take jitter
 * for a queue, and an AQM's queue for none.
 *
 *	mean queueing delay   0 ------- low -------- high ------- largest seen
 *	                        random    congestion    congestion
 *	                                  if rising
 *
 * The thesis turns this off until it has seen 8 ms of queue, to stay safe behind a buffer too
 * small to show. But a flow that backs off at every random loss never builds that queue. The delay
 * rules put a floor under the thresholds instead, and two more tests guard the small buffer.
 * Overflowing it raises the loss rate, and it loses packets only at the moments when it is full.
 * Random loss does neither.
 */
#pragma once

#include "blast_path.h"

enum blast_start {
	START_AT_ONCE,
	START_THESIS
};

#define BLAST_BY_DELAY BLAST NO_EFFECT_WITH("blast_rules=response,blast_start=at_once")

BLAST_BY_DELAY AT_MOST(blast_high)
	PARAM(blast_low, ratio, 0.25, 0, 1,
	      "delay rules: a loss is random below this share of the largest queue");
BLAST_BY_DELAY PARAM(blast_high, ratio, 0.35, 0, 1, "delay rules: and congestion above this share");
BLAST_BY_DELAY PARAM(blast_min_queue_us, us, 8000, 0, 1000000,
		     "delay rules: take the largest queue to be at least this");
BLAST_BY_DELAY PARAM(blast_window_ms, ms, 60000, 1000, 3600000,
		     "delay rules: memory of the smallest and largest RTT");
BLAST_UNLESS_THESIS PARAM_CHOICE(
	blast_start, enum blast_start, START_AT_ONCE,
	"thesis: judge as blast_rules=thesis does, with blast_keep_pipe and blast_pacing as set");

HARM_WARNING(blast_start, "blast_start=thesis", BLAST_DELAY_HARM);

/* With fewer samples than this in a round, its mean is not yet worth more than the last one's. */
#define BLAST_MIN_SAMPLES 4
/*
 * Losses beyond the tolerated rate that make a surge. Independent losses get to 6 by chance about
 * once in 3000 of them. A large window has that many in seconds, and so needs more.
 */
#define BLAST_SURGE 6
#define BLAST_SURGE_SHARE FIXED(0.01)
#define BLAST_SURGE_MOST 16
/* Twice the usual rate is tolerated, and this more, since a low rate is slow to measure. */
#define BLAST_RATE_MARGIN FIXED(0.002)
/*
 * Evidence that the path loses packets at random. A loss earns 2 if the packets around it met a
 * short queue, and costs 1 if they met one above BLAST_FULL of the largest. With none left BLAST
 * is its base algorithm; from BLAST_LOSSY up it trusts the evidence. It starts in between.
 */
#define BLAST_FULL FIXED(0.6)
#define BLAST_FIRST_EVIDENCE 3
#define BLAST_LOSSY 4
#define BLAST_MOST_EVIDENCE 32
/* The usual rate starts at 2% with the weight of 128 segments, and remembers some 16,000. */
#define BLAST_PRIOR_RATE FIXED(0.02)
#define BLAST_PRIOR_WEIGHT 128
#define BLAST_MEMORY 16384

INLINE bool blast_as_thesis(const struct tcp_sock *tp)
{
	return param(tp, blast_rules) == BLAST_RULES_THESIS ||
	       param(tp, blast_start) == START_THESIS;
}

INLINE void blast_path_init(const struct tcp_sock *tp, struct blast_path *p)
{
	p->base_rtt_us = p->half.min_us = inherited_min_rtt_us(tp);
	p->half_start_us = tp->tcp_mstamp;
	p->usual_loss = BLAST_PRIOR_RATE;
	p->usual_weight = BLAST_PRIOR_WEIGHT;
	p->evidence = BLAST_FIRST_EVIDENCE;
}

/* A median of three, then a moving average: no lone late ACK may set the maximum (Eq. 7.8, 7.9). */
INLINE u32 blast_filter(struct blast_path *p, u32 rtt_us)
{
	u32 a = p->recent_us[1], b = p->recent_us[0];
	u64 median_us = clamp(rtt_us, min(a, b), max(a, b));

	for (int i = BLAST_RECENT - 1; i > 0; i--)
		p->recent_us[i] = p->recent_us[i - 1];
	p->recent_us[0] = rtt_us;
	p->smooth_us = p->smooth_us ? (7ull * p->smooth_us + median_us) / 8 : a ? median_us : 0;
	return p->smooth_us;
}

INLINE void blast_track_range(const struct tcp_sock *tp, struct blast_path *p, u32 rtt_us)
{
	u32 smooth_us = blast_filter(p, rtt_us);

	if (tp->tcp_mstamp - p->half_start_us >
	    (u64)param(tp, blast_window_ms) * USEC_PER_MSEC / 2) {
		p->base_rtt_us = p->half.min_us;
		p->max_rtt_us = p->half.max_us;
		p->half = (struct rtt_range){ .min_us = U32_MAX };
		p->half_start_us = tp->tcp_mstamp;
	}
	p->half.min_us = min(p->half.min_us, rtt_us);
	p->half.max_us = max(p->half.max_us, smooth_us);
	p->base_rtt_us = min(p->base_rtt_us, rtt_us);
	p->max_rtt_us = max(p->max_rtt_us, smooth_us);
}

/* Eq. 7.2. Slow start's bursts queue behind themselves, so there only a standing queue counts. */
INLINE void blast_measure_queue(const struct tcp_sock *tp, struct blast_path *p)
{
	bool standing = in_slow_start(tp) && !blast_as_thesis(tp);

	p->queue_us = excess(standing ? p->round_min_us : p->round_sum_us / p->round_samples,
			     p->base_rtt_us);
}

INLINE void blast_path_sample(const struct tcp_sock *tp, struct blast_path *p, u32 rtt_us)
{
	blast_track_range(tp, p, rtt_us);
	p->round_min_us = p->round_samples ? min(p->round_min_us, rtt_us) : rtt_us;
	p->round_sum_us += rtt_us;
	p->round_samples++;
	if (p->round_samples >= BLAST_MIN_SAMPLES)
		blast_measure_queue(tp, p);
}

INLINE void blast_path_next_round(const struct tcp_sock *tp, struct blast_path *p)
{
	if (!p->round_samples)
		return;
	blast_measure_queue(tp, p);
	p->last_queue_us = p->queue_us;
	p->round_sum_us = 0;
	p->round_samples = 0;
}

/* After a decrease has settled, go on with samples that all come after it. */
INLINE void blast_path_restart_mean(struct blast_path *p)
{
	p->round_sum_us = p->round_samples = 0;
	p->last_queue_us = p->queue_us;
	p->queue_us = excess(p->smooth_us, p->base_rtt_us);
}

/* A cumulative-sum test: losses add to the surge, and deliveries drain it at the tolerated rate. */
INLINE void blast_path_count(const struct tcp_sock *tp, struct blast_path *p, u32 delivered,
			     u32 lost)
{
	u64 tolerated = min(2ull * p->usual_loss + BLAST_RATE_MARGIN, param(tp, blast_max_loss));

	p->surge = excess(p->surge, delivered * tolerated) + lost * ONE;
}

/* Learn the usual loss rate from a round in which no congestion was seen. */
INLINE void blast_path_learn(struct blast_path *p, u32 segments, u32 lost)
{
	u64 weight = (u64)p->usual_weight + segments;

	p->usual_loss = ((u64)p->usual_loss * p->usual_weight + lost * ONE) / max(weight, 1);
	p->usual_weight = min(weight, BLAST_MEMORY);
}

/* The largest queue, of which the thresholds are shares (Eq. 7.5). */
INLINE u32 blast_span_us(const struct tcp_sock *tp, const struct blast_path *p)
{
	/* On a short path 8 ms is more than any buffer, so the floor shrinks with the RTT. */
	return max(excess(p->max_rtt_us, p->base_rtt_us),
		   min(param(tp, blast_min_queue_us), p->base_rtt_us / 2));
}

/* Whether the packets around a loss met a queue near the largest that there has really been. */
INLINE bool blast_met_full_queue(const struct blast_path *p)
{
	u32 peak_us =
		max(max(p->recent_us[0], p->recent_us[1]), max(p->recent_us[2], p->recent_us[3]));

	return excess(peak_us, p->base_rtt_us) >=
	       scale(excess(p->max_rtt_us, p->base_rtt_us), BLAST_FULL);
}

/* Eq. 7.3. Also gives the threshold that decided. */
INLINE enum blast_verdict blast_judge(const struct tcp_sock *tp, const struct blast_path *p,
				      u32 *threshold_us)
{
	u32 span_us = blast_span_us(tp, p);
	u32 high_us = scale(span_us, param(tp, blast_high));

	*threshold_us = min(scale(span_us, param(tp, blast_low)), high_us);
	if (blast_as_thesis(tp)) {
		if (excess(p->max_rtt_us, p->base_rtt_us) < param(tp, blast_min_queue_us))
			return VERDICT_NO_QUEUE_SEEN;
	} else if (p->surge > clamp(tp->snd_cwnd * BLAST_SURGE_SHARE, BLAST_SURGE * ONE,
				    BLAST_SURGE_MOST * ONE)) {
		return VERDICT_LOSS_SURGE;
	} else if (!p->evidence && p->queue_us < high_us && blast_met_full_queue(p)) {
		return VERDICT_FULL_QUEUE;
	}
	if (p->queue_us <= *threshold_us)
		return VERDICT_SHORT_QUEUE;
	if (p->queue_us >= high_us) {
		*threshold_us = high_us;
		return VERDICT_LONG_QUEUE;
	}
	if (p->queue_us >= p->last_queue_us)
		return VERDICT_RISING_DELAY;
	*threshold_us = high_us;
	return VERDICT_FALLING_DELAY;
}

INLINE void blast_path_weigh_loss(const struct tcp_sock *tp, struct blast_path *p, bool random)
{
	if (random && !blast_met_full_queue(p))
		p->evidence = min(p->evidence + 2, BLAST_MOST_EVIDENCE);
	/* In slow start the largest queue so far is no measure of the buffer. */
	else if (!random || !in_slow_start(tp))
		p->evidence = excess(p->evidence, 1);
}

/*
 * The least window that a decrease for delay should leave, or 0. On a lossy path the next loss
 * comes as soon as the queue passes the threshold, long before it can pay for a full decrease.
 */
INLINE u32 blast_pipe(const struct tcp_sock *tp, const struct blast_path *p)
{
	if (p->evidence < BLAST_LOSSY || !param(tp, blast_keep_pipe) ||
	    param(tp, blast_rules) == BLAST_RULES_THESIS)
		return 0;
	return blast_without_queue(p, tp->snd_cwnd, p->queue_us);
}
