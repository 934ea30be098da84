/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* SIAD's view of the queue (Kühlewind 3.2.5, 3.3.2): the base delay, and if we saw it again. */
#pragma once

#include "mechanisms/rtt_noise.h"

PARAM(delay_tolerance_us, us, 1000, 0, 100000, "delays this close are equal; at most RTT/16");

/* Noise lifts a round's lowest RTT by up to this multiple of itself, and this share of the base. */
#define SIAD_NOISE_REACH FIXED(1.5)
#define SIAD_NOISE_MOST FIXED(0.25)
/* With the bursts that it causes, it lifts one sample by up to this multiple. */
#define SIAD_NOISE_PEAK FIXED(5)

struct siad_delay {
	u32 base_rtt_us FIELD(us, "estimate of the RTT with an empty queue");
	u32 current_rtt_us FIELD(us, "the smaller of the last two samples");
	bool drained FIELD(flag, "the queue is known to have emptied in this epoch");
	struct rtt_noise noise;
	struct flight round;
	u32 round_min_us;
	u32 last_round_min_us;
	u32 last_sample_us;
	u32 epoch_min_us;
	u32 rising_us[3]; /* base RTTs of earlier epochs, oldest first, while each tops the last */
};

INLINE void siad_delay_begin_epoch(struct siad_delay *d)
{
	d->epoch_min_us = U32_MAX;
	d->drained = false;
}

INLINE void siad_delay_init(const struct tcp_sock *tp, struct siad_delay *d)
{
	d->base_rtt_us = inherited_min_rtt_us(tp);
	d->last_sample_us = d->round_min_us = d->last_round_min_us = U32_MAX;
	flight_start(&d->round, tp);
	siad_delay_begin_epoch(d);
}

/* The thesis compares delays on a millisecond clock. That is too coarse for a short path. */
INLINE u32 siad_tolerance_us(const struct tcp_sock *tp, const struct siad_delay *d)
{
	return min(param(tp, delay_tolerance_us), d->base_rtt_us / 16);
}

/* The delay that one more segment in the queue adds. */
INLINE u32 siad_segment_us(const struct tcp_sock *tp, const struct siad_delay *d)
{
	return d->current_rtt_us / max(tp->snd_cwnd, 1);
}

INLINE void siad_delay_sample(const struct tcp_sock *tp, struct siad_delay *d, u32 rtt_us)
{
	rtt_noise_sample(&d->noise,
			 excess(rtt_us, (u64)d->last_sample_us + siad_segment_us(tp, d)));
	d->round_min_us = min(d->round_min_us, rtt_us);
	/* One ACK may have waited for the delayed-ACK timer; two in a row rarely do. */
	d->current_rtt_us = min(rtt_us, d->last_sample_us);
	d->last_sample_us = rtt_us;
	d->base_rtt_us = min(d->base_rtt_us, rtt_us);
	d->epoch_min_us = min(d->epoch_min_us, rtt_us);
	/* An ACK for two segments times the second, which has queued behind the first. */
	if (!d->drained &&
	    rtt_us - d->base_rtt_us <= siad_tolerance_us(tp, d) + siad_segment_us(tp, d))
		d->drained = true;
}

/* Call after a sample. True once in a round trip. */
INLINE bool siad_delay_end_round(const struct tcp_sock *tp, struct siad_delay *d)
{
	if (!flight_landed(&d->round, tp))
		return false;
	flight_start(&d->round, tp);
	rtt_noise_end_round(&d->noise, false);
	d->last_round_min_us = d->round_min_us;
	d->round_min_us = U32_MAX;
	return true;
}

/*
 * If the window has grown by `grown` segments and the delay has not, there is no queue: the path
 * itself has become longer. The tolerance must be less than what a queue would have added.
 */
INLINE void siad_delay_check_flat(const struct tcp_sock *tp, struct siad_delay *d, u32 grown)
{
	u64 tolerance_us = min(siad_tolerance_us(tp, d), (u64)grown * siad_segment_us(tp, d) / 2);

	if (d->drained || d->epoch_min_us == U32_MAX)
		return;
	if (d->last_sample_us <= d->epoch_min_us + tolerance_us) {
		d->base_rtt_us = d->epoch_min_us;
		d->drained = true;
	}
}

/* A base delay that rises epoch after epoch is a standing queue mistaken for the path. */
INLINE void siad_delay_end_epoch(struct siad_delay *d)
{
	u32 *seen = d->rising_us;
	u32 base_us = d->base_rtt_us;
	u32 last_us = seen[2] ?: seen[1] ?: seen[0];

	if (base_us == U32_MAX || base_us == last_us)
		return;
	if (!last_us || base_us < last_us) {
		seen[0] = base_us;
		seen[1] = seen[2] = 0;
	} else if (!seen[1]) {
		seen[1] = base_us;
	} else if (!seen[2]) {
		seen[2] = base_us;
	} else {
		d->base_rtt_us = seen[0];
		seen[1] = seen[2] = 0;
	}
}

/*
 * The queue that a decrease should remove. Noise is no queue, and taking it away at every random
 * loss adds up. So on a noisy path a queue must have stood for a whole round trip.
 */
INLINE u32 siad_queue_us(const struct tcp_sock *tp, const struct siad_delay *d)
{
	u32 queue_us = excess(d->current_rtt_us, d->base_rtt_us);
	u32 standing_us = excess(min(d->round_min_us, d->last_round_min_us), d->base_rtt_us);
	u32 tolerance_us = siad_tolerance_us(tp, d);

	if (d->noise.noise_us > tolerance_us &&
	    queue_us <= scale(d->noise.noise_us, SIAD_NOISE_PEAK) &&
	    standing_us <= min(scale(d->noise.noise_us, SIAD_NOISE_REACH),
			       scale(d->base_rtt_us, SIAD_NOISE_MOST)))
		return 0;
	return queue_us > tolerance_us ? queue_us : 0;
}

/* The part of `window` that is not queue, less one to be sure (Eq. 3.5, 3.6); half if unknown. */
INLINE u32 siad_without_queue(const struct tcp_sock *tp, const struct siad_delay *d, u64 window)
{
	if (!d->current_rtt_us)
		return max(window / 2, MIN_WINDOW);
	if (siad_queue_us(tp, d))
		window = window * d->base_rtt_us / d->current_rtt_us;
	return max(excess(window, 1), MIN_WINDOW);
}
