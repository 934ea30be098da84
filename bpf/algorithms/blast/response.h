/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * BLAST's default rules: a loss is congestion unless the path has shown that it loses packets
 * however little is sent. In order, a loss is
 *
 *	long_queue      congestion, if the queue is over its limit (gauge.h)
 *	loss_surge      congestion, if losses are running ahead of the usual rate (tally.h)
 *	no_evidence     congestion, if the path has not been losing packets with room to spare
 *	spare_capacity  random, if there is room to spare now
 *	usual_rate      random
 *
 * For a while after a random loss the path counts as lossy, and probe.h steers the window. At all
 * other times the flow is its base algorithm.
 */
#pragma once

#include "probe.h"
#include "tally.h"

/* A round has room to spare at this share of a neighbouring one. */
#define BLAST_SPARE FIXED(0.92)
/* A loss that only lacks evidence is a weak sign, and leaves this share of the knee. */
#define BLAST_KNEE_KEEP FIXED(0.97)
/* Segments for which the path counts as lossy after a random loss, and on a suspicion. */
#define BLAST_LOSSY_SEGMENTS 8192
#define BLAST_TRIAL_SEGMENTS 2048
/* A loss is suspicious at under this share of the largest queue. So many may be let pass. */
#define BLAST_SUSPICIOUS FIXED(0.65)
#define BLAST_MOST_PATIENCE 32
/* Where only loss shows a full link, the base grows past the knee by at most this in a round. */
#define BLAST_BLIND_MOST FIXED(0.03)

/* What losses change, and an undo restores. */
struct blast_belief {
	struct blast_tally tally;
	struct blast_probe probe;
	u32 lossy_for FIELD(segments, "for which the path still counts as lossy");
	u32 surge_queue_us;
	bool surged; /* in this round */
	bool congested; /* ever */
};

struct blast_response {
	struct blast_gauge gauge;
	struct blast_belief now;
	struct blast_belief undo PRIVATE;
	u32 last_size; /* of the last round, and whether it had room to spare */
	bool last_spare;
	u32 most_queued; /* our segments in the queue at a loss */
	u32 suspicions;
	u32 patience;
};

#define BLAST_QUEUE_FIELDS                                    \
	u32 queue_us FIELD(us, "smoothed queueing delay");    \
	u32 threshold_us FIELD(us, "the limit on the queue"); \
	u32 cwnd FIELD(segments, "the window");

BLAST EVENT(queue_seen, "left slow start at {cwnd}: queue {queue_us}, threshold {threshold_us}",
	    BLAST_QUEUE_FIELDS);
BLAST EVENT(queue_drain, "draining from {cwnd}: queue {queue_us}, threshold {threshold_us}",
	    BLAST_QUEUE_FIELDS);
BLAST EVENT(queue_shared, "the queue of {queue_us} is another flow's: competing from {cwnd}",
	    BLAST_QUEUE_FIELDS);
BLAST EVENT(longer_path, "the RTT does not follow the window: base RTT now {base_rtt_us}",
	    u32 base_rtt_us FIELD(us, "the new base RTT"););

/* Whether the link had room at `cwnd`, given that there was no queue. */
INLINE bool blast_has_room(const struct blast_response *r, u32 cwnd)
{
	return !r->gauge.blind || cwnd <= scale(blast_gauge_busiest(&r->gauge), BLAST_SPARE);
}

/* A round of `size` segments has ended. */
INLINE void blast_response_end_round(struct tcp_sock *tp, struct blast_response *r,
				     struct blast_path *p, u32 size, u32 lost)
{
	struct blast_belief *now = &r->now;
	struct blast_gauge *g = &r->gauge;
	bool timed_out = tcp_ca_state(tp) == TCP_CA_Loss;
	u32 delivered = cwnd_limited(tp) && !timed_out ? excess(size, lost) : 0;
	bool had_room = r->last_spare || r->last_size <= scale(delivered, BLAST_SPARE);
	u32 base_us = p->base_rtt_us;

	r->last_size = size;
	r->last_spare = delivered && blast_has_room(r, size);
	if (blast_gauge_end_round(tp, g, p, delivered)) {
		emit(tp, longer_path, p->base_rtt_us);
		blast_probe_on_longer_path(&now->probe, base_us, p->base_rtt_us);
	}
	if (timed_out)
		blast_tally_skip_round(&now->tally);
	if (blast_tally_end_round(tp, &now->tally, p, had_room, now->surged))
		now->lossy_for = BLAST_LOSSY_SEGMENTS;
	if (now->surged)
		blast_gauge_on_overflow(
			g, max(blast_gauge_round_queue_us(g, p), now->surge_queue_us), delivered);
	blast_gauge_set_marks(g, p, now->lossy_for && p->evidence);
	blast_probe_end_round(tp, &now->probe, g, p, delivered, now->surged);
	now->surged = false;
}

/* Every ACK. A decrease that is `under_way` has already answered for any loss. */
INLINE void blast_response_on_ack(const struct tcp_sock *tp, struct blast_response *r,
				  const struct blast_path *p, u32 acked, u32 lost, bool under_way)
{
	r->now.lossy_for = excess(r->now.lossy_for, acked);
	blast_tally_on_ack(tp, &r->now.tally, p, acked, lost, blast_gauge_calm(&r->gauge, p),
			   !under_way && p->queue_us <= r->gauge.queue_limit_us);
}

/*
 * Behind a deep buffer, random loss may never let the queue empty. A loss far short of the largest
 * queue is reason to drain it and see. That ignores no loss, so it can only cost this flow.
 */
INLINE void blast_suspect(const struct tcp_sock *tp, struct blast_response *r,
			  const struct blast_path *p)
{
	u32 queued = (u64)tp->snd_cwnd * p->queue_us / max(blast_smooth_us(&r->gauge), 1);

	if (!r->now.lossy_for && p->queue_us > p->base_rtt_us / 4 &&
	    p->queue_us < scale(excess(p->max_rtt_us, p->base_rtt_us), BLAST_SUSPICIOUS) &&
	    queued < scale(r->most_queued, BLAST_SUSPICIOUS) && ++r->suspicions > r->patience)
		r->now.lossy_for = BLAST_TRIAL_SEGMENTS;
	r->most_queued = max(r->most_queued, queued);
}

INLINE enum blast_verdict blast_response_judge(const struct tcp_sock *tp, struct blast_response *r,
					       struct blast_path *p)
{
	struct blast_belief *now = &r->now;
	struct blast_gauge *g = &r->gauge;
	bool spare = blast_gauge_calm(g, p) && blast_has_room(r, tp->snd_cwnd);

	if (p->queue_us > g->queue_limit_us) {
		g->blind = false;
		blast_suspect(tp, r, p);
		now->congested |= !now->lossy_for;
		return VERDICT_LONG_QUEUE;
	}
	/* With no evidence the usual rate means little, and a surge would keep evidence away. */
	if (blast_tally_flooded(&now->tally) ||
	    (!blast_tally_allows(&now->tally, spare) && (p->evidence || !spare))) {
		now->surged = now->congested = true;
		now->surge_queue_us = p->queue_us;
		p->max_rtt_us = g->peak_us;
		return VERDICT_LOSS_SURGE;
	}
	now->tally.allowance = excess(now->tally.allowance, ONE);
	if (!p->evidence) {
		now->lossy_for = 0;
		now->congested = true;
		return VERDICT_NO_EVIDENCE;
	}
	now->lossy_for = BLAST_LOSSY_SEGMENTS;
	return spare ? VERDICT_SPARE_CAPACITY : VERDICT_USUAL_RATE;
}

/* A decrease for this verdict is about to begin. Returns the least that it should leave, or 0. */
INLINE u32 blast_response_on_loss(const struct tcp_sock *tp, struct blast_response *r,
				  const struct blast_path *p, enum blast_verdict verdict)
{
	struct blast_probe *pr = &r->now.probe;
	u32 knee = blast_measured_cwnd(tp);

	if (r->now.lossy_for && blast_in_first_slow_start(tp)) {
		blast_probe_begin_drain(tp, pr, &r->gauge);
		return blast_probe_aim(tp, pr, &r->gauge, p);
	}
	if (verdict == VERDICT_NO_EVIDENCE)
		knee = max(knee, scale(pr->knee, BLAST_KNEE_KEEP));
	blast_probe_on_full(pr, pr->drains > 1 ? pr->knee : knee);
	if (!r->now.lossy_for || !p->evidence || !param(tp, blast_keep_pipe))
		return 0;
	return min(scale(blast_probe_pipe(tp, &r->gauge, p), BLAST_KEEP_PIPE) + BLAST_KEEP_MORE,
		   scale(tp->snd_cwnd, BLAST_KEEP_PIPE));
}

/* A mark counts against the evidence, as a loss in its place would. */
INLINE void blast_response_on_mark(const struct tcp_sock *tp, struct blast_response *r)
{
	r->now.congested = true;
	blast_count_ack(&r->now.tally.now.all, 0, 1);
	blast_probe_on_full(&r->now.probe, tp->snd_cwnd);
}

INLINE bool blast_over_limit(const struct tcp_sock *tp, const struct blast_response *r,
			     const struct blast_path *p)
{
	return p->queue_us > r->gauge.queue_limit_us && tp->snd_cwnd > BLAST_SMALL_WINDOW;
}

/* Call when no decrease is under way. True if a drain should begin. */
INLINE bool blast_response_watch_queue(struct tcp_sock *tp, struct blast_response *r,
				       struct blast_path *p)
{
	struct blast_belief *now = &r->now;
	struct blast_gauge *g = &r->gauge;

	if (!blast_over_limit(tp, r, p) || !cwnd_limited(tp) ||
	    !(now->lossy_for || blast_in_first_slow_start(tp)))
		return false;
	g->blind = false;
	if (!now->lossy_for) {
		tp->snd_ssthresh = tp->snd_cwnd;
		emit(tp, queue_seen, p->queue_us, g->queue_limit_us, tp->snd_cwnd);
		return false;
	}
	if (now->probe.drains < BLAST_DRAINS) {
		blast_probe_begin_drain(tp, &now->probe, g);
		emit(tp, queue_drain, p->queue_us, g->queue_limit_us, tp->snd_cwnd);
		return true;
	}
	blast_probe_give_up(&now->probe);
	now->congested = true;
	now->lossy_for = r->most_queued = r->suspicions = 0;
	r->patience = min(2 * r->patience + 2, BLAST_MOST_PATIENCE);
	p->max_rtt_us = blast_smooth_us(g);
	emit(tp, queue_shared, p->queue_us, g->queue_limit_us, now->probe.regain);
	return false;
}

/* The growth function would add `step` in a round trip. */
INLINE u64 blast_response_step(const struct tcp_sock *tp, const struct blast_response *r,
			       const struct blast_path *p, u64 step)
{
	const struct blast_belief *now = &r->now;
	bool clear = !now->congested && p->queue_us <= r->gauge.empty_us;
	u64 own;

	if (tp->snd_cwnd < now->probe.regain)
		return tp->snd_cwnd * ONE / 2;
	/* A policer's bucket hides the excess for a while, and then drops all of it. */
	if (r->gauge.blind && tp->snd_cwnd > now->probe.knee)
		step = min(step, max(tp->snd_cwnd * BLAST_BLIND_MOST, ONE));
	if (!now->lossy_for && !clear)
		return step;
	own = blast_probe_step(tp, &now->probe, &r->gauge, p);
	/* Jitter may have ended slow start early. */
	if (!now->lossy_for)
		return max(step, own);
	if (blast_over_limit(tp, r, p))
		return 0;
	return p->evidence ? own : min(step, own);
}
