/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * How much of the RTT is queue, on a path whose delay also varies for other reasons.
 *
 *	queue   0 ------- empty ------------- limit ------------>
 *	         no queue that can   short          the link is full
 *	         be told from noise
 *
 * Both marks are some segments plus a share of the path's own noise. Neither depends on the largest
 * delay seen, which an AQM hides and one spike inflates.
 */
#pragma once

#include "blast_path.h"
#include "mechanisms/rtt_noise.h"

/* Segments in the queue, for each square root of the window: a larger flow gives way sooner. */
#define BLAST_EMPTY_ROOT FIXED(0.16)
#define BLAST_LIMIT_ROOT FIXED(0.6)
#define BLAST_LIMIT_LEAST FIXED(4)
/* Shares of the noise. */
#define BLAST_EMPTY_NOISE FIXED(0.75)
#define BLAST_LIMIT_NOISE FIXED(1.2)
/* The RTT is smoothed over this share of a window, and its usual peak over so many times that. */
#define BLAST_SMOOTH FIXED(0.25)
#define BLAST_PEAK_SPAN 16
/* A lone sample that is later than the last by more than this has waited for a delayed ACK. */
#define BLAST_SPIKE_US 20000
/* A round with fewer samples is joined to the next. */
#define BLAST_FEWEST 4
/* The path is longer if windows in this ratio have RTTs within these shares of each other. */
#define BLAST_FLAT_WINDOW FIXED(0.62)
#define BLAST_FLAT_RTT FIXED(0.015)
#define BLAST_FLAT_NOISE FIXED(0.15)
/* Wander fades by this in a round, and is at most this share of the base RTT. */
#define BLAST_WANDER_DECAY FIXED(0.04)
#define BLAST_WANDER_MOST FIXED(0.25)
/* A queue at an overflow counts from this multiple of the noise. The limit then stays under it. */
#define BLAST_OVERFLOW_NOISE FIXED(1.5)
#define BLAST_OVERFLOW_SHARE FIXED(0.75)
#define BLAST_OVERFLOW_FORGET FIXED(1.2)
/* A calm moment: these shares of the largest queue since an overflow, and of the noise. */
#define BLAST_CALM_DEPTH FIXED(0.3)
#define BLAST_CALM_NOISE FIXED(0.25)
/* Rounds remembered, and those of them that are recent. */
#define BLAST_PAST 8
#define BLAST_LATELY 5

struct blast_round {
	u32 delivered; /* 0 if the window was not in use */
	u32 rtt_us; /* the mean */
};

struct blast_gauge {
	struct rtt_noise noise;
	u32 queue_limit_us FIELD(us, "a longer queue means that the link is full");
	u32 empty_us;
	u32 wander_us; /* how far the RTT has fallen in a round, with no help from us */
	u32 overflow_us; /* the queue at which losses surged, or 0 */
	bool blind; /* the link last overflowed with no queue to show for it */
	u32 root; /* of the window */
	u32 segment_us; /* what a segment in the queue adds, at our share of the link */

	/* Two moving means, in fixed point: in a large window a sample moves them very little. */
	u64 smooth;
	u64 usual_peak;
	u32 peak_us; /* of the last four samples, which surround a loss when it is noticed */
	u32 recent_us[BLAST_RECENT - 1]; /* newest first */
	u32 raw_us;
	u32 delivered;

	/* Of this round. */
	u64 sum_us;
	u32 samples;
	u32 min_us;
	/* Of earlier ones. */
	u32 last_level_us;
	struct blast_round past[BLAST_PAST]; /* newest first */
};

/* Moves a mean towards `sample`, which stands for `weight` of the `span` segments in it. */
INLINE u64 blast_blend(u64 mean, u32 sample, u64 weight, u64 span)
{
	return mean - mean / span * weight + sample * ONE / span * weight;
}

INLINE u32 blast_smooth_us(const struct blast_gauge *g)
{
	return (g->smooth + ONE / 2) >> ONE_SHIFT;
}

/* Rounded down, for up to MAX_WINDOW. It has no branch, to spare the verifier. */
INLINE u32 blast_square_root(u32 x)
{
	u64 root = 0;

#pragma unroll
	for (u64 bit = 1 << 10; bit; bit >>= 1)
		root |= bit & -(((root | bit) * (root | bit) - x - 1) >> 63);
	return root;
}

INLINE void blast_gauge_sample(const struct tcp_sock *tp, struct blast_gauge *g,
			       struct blast_path *p, u32 raw_us)
{
	u64 span = max(scale(tp->snd_cwnd, BLAST_SMOOTH), 4);
	u64 weight = clamp(tp->delivered - g->delivered, 1, span / 2);
	u32 *recent = g->recent_us;
	u32 rtt_us = raw_us;

	if (!g->raw_us) {
		g->smooth = g->usual_peak = raw_us * ONE;
		recent[0] = raw_us;
	} else if (raw_us > g->raw_us + 2ull * g->noise.noise_us + BLAST_SPIKE_US) {
		rtt_us = g->raw_us;
	} else if (tp->reord_seen) {
		/* An overtaken packet is late by itself, and hides no queue from the rest. */
		rtt_us = min(raw_us, g->raw_us);
	}
	g->raw_us = raw_us;
	g->delivered = tp->delivered;

	g->smooth = blast_blend(g->smooth, rtt_us, weight, span);
	g->peak_us = max(max(rtt_us, recent[0]), max(recent[1], recent[2]));
	g->usual_peak = blast_blend(g->usual_peak, g->peak_us, weight, BLAST_PEAK_SPAN * span);
	p->queue_us = excess(blast_smooth_us(g), p->base_rtt_us);

	rtt_noise_sample(&g->noise, excess(rtt_us, recent[0]));
	g->min_us = g->samples++ ? min(g->min_us, rtt_us) : rtt_us;
	g->sum_us += rtt_us;
	recent[2] = recent[1];
	recent[1] = recent[0];
	recent[0] = rtt_us;
}

/* After silence, the last samples say nothing of the queue. */
INLINE void blast_gauge_forget(struct blast_gauge *g, struct blast_path *p)
{
	g->smooth = min(g->smooth, p->base_rtt_us * ONE);
	p->queue_us = 0;
}

/* The most that a recent round has delivered. */
INLINE u32 blast_gauge_busiest(const struct blast_gauge *g)
{
	u32 most = 0;

#pragma unroll
	for (int i = 0; i < BLAST_LATELY; i++)
		most = max(most, g->past[i].delivered);
	return most;
}

/* Whether the RTT has stayed at `rtt_us` since a round of another size. No queue would have. */
INLINE bool blast_gauge_flat(const struct blast_gauge *g, u32 delivered, u32 rtt_us)
{
	u64 near_us = scale(rtt_us, BLAST_FLAT_RTT) + scale(g->noise.noise_us, BLAST_FLAT_NOISE);

#pragma unroll
	for (int i = 0; i < BLAST_PAST; i++) {
		u32 then = g->past[i].delivered;

		if (g->past[i].rtt_us + near_us - rtt_us > 2 * near_us)
			return false;
		if (then && min(then, delivered) <= scale(max(then, delivered), BLAST_FLAT_WINDOW))
			return true;
	}
	return false;
}

INLINE void blast_gauge_learn_noise(struct blast_gauge *g, const struct blast_path *p,
				    u32 delivered, u32 mean_us)
{
	const struct blast_round *past = g->past;
	u64 fall_us = excess(past[0].rtt_us, (u64)mean_us + g->noise.noise_us / 2);

	rtt_noise_end_round(&g->noise, !past[0].rtt_us);
	g->wander_us -= scale(g->wander_us, BLAST_WANDER_DECAY);
	if (past[1].delivered && past[0].delivered >= past[1].delivered &&
	    delivered >= past[0].delivered)
		g->wander_us =
			max(g->wander_us, min(fall_us, scale(p->base_rtt_us, BLAST_WANDER_MOST)));
}

/*
 * The base RTT is the lowest mean of a round, since under jitter the lowest sample is far below any
 * usual one. It never expires, or it would adopt a standing queue. True if it has been raised.
 */
INLINE bool blast_gauge_learn_base(const struct tcp_sock *tp, struct blast_gauge *g,
				   struct blast_path *p, u32 delivered, u32 mean_us)
{
	/* A burst queues behind itself, which lifts the mean by more than noise can. */
	u64 own_us = min(mean_us, (u64)g->min_us + max(g->noise.last_jump_us, g->noise.noise_us));
	bool lucky = own_us < g->last_level_us && own_us + g->noise.noise_us > g->last_level_us;
	u32 level_us = lucky && !in_slow_start(tp) ? (own_us + g->last_level_us) / 2 : own_us;
	bool longer = delivered && level_us > (u64)p->base_rtt_us + g->empty_us &&
		      blast_gauge_flat(g, delivered, mean_us);

	g->last_level_us = own_us;
	/* The buffer is as deep as it was. */
	if (longer)
		p->max_rtt_us = min((u64)level_us + excess(p->max_rtt_us, p->base_rtt_us), U32_MAX);
	if (longer || level_us < p->base_rtt_us)
		p->base_rtt_us = level_us;
	p->max_rtt_us = max(p->max_rtt_us, mean_us);
	p->queue_us = excess(blast_smooth_us(g), p->base_rtt_us);
	return longer;
}

/* True if the path has proved longer than the base RTT said. */
INLINE bool blast_gauge_end_round(const struct tcp_sock *tp, struct blast_gauge *g,
				  struct blast_path *p, u32 delivered)
{
	u32 mean_us;
	bool longer;

	/* Retransmissions give no samples. */
	if (!g->samples)
		p->queue_us = 0;
	if (g->samples < BLAST_FEWEST)
		return false;
	mean_us = g->sum_us / g->samples;
	blast_gauge_learn_noise(g, p, delivered, mean_us);
	longer = blast_gauge_learn_base(tp, g, p, delivered, mean_us);

#pragma unroll
	for (int i = BLAST_PAST - 1; i > 0; i--)
		g->past[i] = g->past[i - 1];
	g->past[0] = (struct blast_round){ delivered, mean_us };
	g->sum_us = g->samples = 0;
	g->root = blast_square_root(tp->snd_cwnd);
	g->segment_us = p->base_rtt_us / max(tp->snd_cwnd, 1);
	return longer;
}

INLINE u32 blast_gauge_round_queue_us(const struct blast_gauge *g, const struct blast_path *p)
{
	return excess(g->past[0].rtt_us, p->base_rtt_us);
}

/* Losses have surged in the last round, at this queue, and it delivered only so much. */
INLINE void blast_gauge_on_overflow(struct blast_gauge *g, u32 queue_us, u32 delivered)
{
	bool visible = queue_us > scale(g->noise.noise_us, BLAST_OVERFLOW_NOISE) + g->segment_us;

	g->blind = !visible;
	g->overflow_us = visible ? queue_us : 0;
	/* Earlier rounds may have been spending a policer's bucket. */
#pragma unroll
	for (int i = 1; i < BLAST_PAST; i++)
		g->past[i].delivered = min(g->past[i].delivered, delivered);
}

/* Another flow's sawtooth is wander too, so that counts only on a path known to be `lossy`. */
INLINE void blast_gauge_set_marks(struct blast_gauge *g, const struct blast_path *p, bool lossy)
{
	u64 wander_us = lossy ? g->wander_us : 0;
	u64 limit_us = scale(g->noise.noise_us, BLAST_LIMIT_NOISE) + wander_us +
		       scale(g->segment_us, max(g->root * BLAST_LIMIT_ROOT, BLAST_LIMIT_LEAST));
	u64 empty_us = scale(g->noise.noise_us, BLAST_EMPTY_NOISE) + wander_us / 2 +
		       scale(g->segment_us, max(g->root * BLAST_EMPTY_ROOT, ONE));

	if (blast_gauge_round_queue_us(g, p) > scale(g->overflow_us, BLAST_OVERFLOW_FORGET))
		g->overflow_us = 0;
	g->queue_limit_us = min(
		limit_us, g->overflow_us ? scale(g->overflow_us, BLAST_OVERFLOW_SHARE) : U32_MAX);
	g->empty_us = min(empty_us, U32_MAX);
}

/*
 * Whether the last few packets met no queue. A tiny buffer fills and empties between two ACKs, and
 * leaves the mean alone. But the packets next to its drops are slower than most.
 */
INLINE bool blast_gauge_calm(const struct blast_gauge *g, const struct blast_path *p)
{
	u64 depth_us = excess(p->max_rtt_us, p->base_rtt_us);

	if (p->queue_us > g->empty_us)
		return false;
	return g->peak_us <=
	       max(p->base_rtt_us + scale(depth_us, BLAST_CALM_DEPTH),
		   (g->usual_peak >> ONE_SHIFT) + scale(g->noise.noise_us, BLAST_CALM_NOISE));
}
