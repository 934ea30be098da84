/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What BLAST's sets of rules share: the choice among them, their verdicts, and what they show. */
#pragma once

#include "cwnd.h"

#define BLAST WITH("loss=blast")
#define BLAST_UNLESS_THESIS BLAST NO_EFFECT_WITH("blast_rules=thesis")

enum blast_rules {
	BLAST_RULES_RESPONSE,
	BLAST_RULES_DELAY,
	BLAST_RULES_THESIS
};

BLAST PARAM_CHOICE(blast_rules, enum blast_rules, BLAST_RULES_RESPONSE,
		   "how a loss is judged; delay and thesis are unsafe beside other flows");
#define BLAST_DELAY_HARM "the thesis's rules can take nine tenths of an AQM's link from other flows"
HARM_WARNING(blast_rules, "blast_rules=delay|thesis", BLAST_DELAY_HARM);
BLAST NO_EFFECT_WITH("blast_rules=thesis;blast_start=thesis")
	PARAM(blast_max_loss, ratio, 0.06, 0, 1, "the highest usual loss rate that is believed");

BLAST_UNLESS_THESIS
PARAM_FLAG(blast_keep_pipe, true,
	   "on a lossy path, a decrease for loss removes little more than the queue");

enum blast_verdict {
	VERDICT_SHORT_QUEUE,
	VERDICT_FALLING_DELAY,
	VERDICT_SPARE_CAPACITY,
	VERDICT_USUAL_RATE,
	/* Congestion from here on. */
	VERDICT_LONG_QUEUE,
	VERDICT_RISING_DELAY,
	VERDICT_FULL_QUEUE,
	VERDICT_LOSS_SURGE,
	VERDICT_NO_QUEUE_SEEN,
	VERDICT_SAME_EVENT,
	VERDICT_NO_EVIDENCE,
};

/* Loss is noticed three packets later, so the last four samples surround it. */
#define BLAST_RECENT 4

struct rtt_range {
	u32 min_us;
	u32 max_us;
};

struct blast_path {
	u32 base_rtt_us FIELD(us, "the RTT with no queue");
	u32 max_rtt_us FIELD(us, "largest recent RTT, smoothed");
	u32 queue_us FIELD(us, "queueing delay, smoothed");
	u32 usual_loss FIELD(ratio, "rate of random loss");
	u32 evidence FIELD(count, "that the path loses packets at random");
	/* The rest is for the delay rules alone. */
	u32 last_queue_us;
	u32 round_min_us;
	u32 round_samples;
	u64 round_sum_us;
	u32 recent_us[BLAST_RECENT]; /* newest first */
	u32 smooth_us;
	u32 usual_weight;
	u64 surge; /* fixed point */
	/* The window slides in halves: this is the newer one. */
	struct rtt_range half;
	u64 half_start_us;
};

/* The part of `window` that is not in a queue of `queue_us`. */
INLINE u64 blast_without_queue(const struct blast_path *p, u64 window, u32 queue_us)
{
	return window * p->base_rtt_us / max((u64)p->base_rtt_us + queue_us, 1);
}
