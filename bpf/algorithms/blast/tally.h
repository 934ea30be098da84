/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Whether a path's losses answer to our own sending. Congestion drops nothing while the link has
 * room to spare, and random loss goes on at the same rate. So two tallies are kept: of all that was
 * sent into a short queue, and of the part that was sent with room to spare.
 *
 * If that part is a share f of the segments, chance gives it f of the n losses. With s losses in
 * it, the log-likelihood ratio of "random" to "a third as many there" is a multiple of
 *
 *	evidence = GAIN * s - f * n,	where GAIN = ln 3 / (1 - 1/3)
 *
 * Losses that one ACK reveals count as one, since a radio's fade is one event.
 */
#pragma once

#include "blast_path.h"

#define BLAST_GAIN FIXED(1.65)
/* The benefit of the doubt, which a loss or two use up. */
#define BLAST_DOUBT FIXED(0.5)
/* f is taken to be at least this, so that evidence that is not being renewed runs out. */
#define BLAST_LEAST_SHARE FIXED(0.4)
/* Bounds on the evidence, so that a few losses can turn it when the path changes. */
#define BLAST_EVIDENCE_TOP 10
#define BLAST_EVIDENCE_DEBT FIXED(3)
/* Past either, a quarter of both tallies is forgotten. */
#define BLAST_TALLY_LOSSES 20
#define BLAST_TALLY_SEGMENTS 32768
/* The usual rate starts high, since a rate that is too low would take the path for congested. */
#define BLAST_GUESS_LOSSES FIXED(1.5)
#define BLAST_GUESS_SEGMENTS 50
/*
 * A token bucket of losses, which fills at a multiple of the usual rate. It holds a few, and
 * what a round adds. The last of them are kept for losses that come with room to spare.
 */
#define BLAST_TOLERATED FIXED(2.5)
#define BLAST_ALLOWANCE 8
#define BLAST_RESERVE 3
/* A round in which it ran dry is one overflow, and adds only so many to the tally. */
#define BLAST_SURGE_WEIGHT 4
/* Segments lost beyond twice blast_max_loss that make a flood, in however few bursts. */
#define BLAST_FLOOD 64

struct blast_count {
	u32 losses;
	u32 segments;
};

struct blast_tally_round {
	struct blast_count all;
	struct blast_count calm; /* the part of it that met no queue */
};

/* Counts that fade. */
struct blast_sum {
	u64 losses; /* fixed point */
	u32 segments;
};

struct blast_tally {
	struct blast_sum all;
	struct blast_sum spare;
	/* A round is entered when the next has ended, which may show whether it had room. */
	struct blast_tally_round now;
	struct blast_tally_round last;
	u64 allowance; /* fixed point, as is the next */
	u64 flood;
};

INLINE void blast_count_ack(struct blast_count *c, u32 acked, u32 lost)
{
	c->losses += lost > 0;
	c->segments += acked;
}

INLINE void blast_sum_add(struct blast_sum *sum, struct blast_count c)
{
	sum->losses += c.losses * ONE;
	sum->segments += c.segments;
}

INLINE void blast_sum_fade(struct blast_sum *sum)
{
	sum->losses -= sum->losses / 4;
	sum->segments -= sum->segments / 4;
}

/* Sets the path's evidence and usual rate of loss. */
INLINE void blast_tally_weigh(const struct tcp_sock *tp, struct blast_tally *t,
			      struct blast_path *p)
{
	u64 share, expected, support;

	if (t->all.losses > BLAST_TALLY_LOSSES * ONE || t->all.segments > BLAST_TALLY_SEGMENTS ||
	    p->evidence > BLAST_EVIDENCE_TOP) {
		blast_sum_fade(&t->all);
		blast_sum_fade(&t->spare);
	}
	share = clamp(t->spare.segments * ONE / max(t->all.segments, 1), BLAST_LEAST_SHARE, ONE);
	expected = scale(t->all.losses, share);
	support = scale(t->spare.losses, BLAST_GAIN) + BLAST_DOUBT;
	if (expected > support + BLAST_EVIDENCE_DEBT)
		t->all.losses = (support + BLAST_EVIDENCE_DEBT) * ONE / share;
	p->evidence = (excess(support, expected) + ONE - 1) >> ONE_SHIFT;
	p->usual_loss = min((t->spare.losses + BLAST_GUESS_LOSSES) /
				    ((u64)t->spare.segments + BLAST_GUESS_SEGMENTS),
			    param(tp, blast_max_loss));
}

INLINE void blast_tally_init(const struct tcp_sock *tp, struct blast_tally *t, struct blast_path *p)
{
	t->allowance = BLAST_ALLOWANCE * ONE;
	blast_tally_weigh(tp, t, p);
}

/* Every ACK. It is `open` if a loss that it reveals could pass for random. */
INLINE void blast_tally_on_ack(const struct tcp_sock *tp, struct blast_tally *t,
			       const struct blast_path *p, u32 acked, u32 lost, bool calm,
			       bool open)
{
	u64 rate = scale(p->usual_loss, BLAST_TOLERATED);

	t->allowance =
		min(t->allowance + acked * rate, BLAST_ALLOWANCE * ONE + tp->snd_cwnd * rate);
	t->flood = excess(t->flood, 2ull * acked * param(tp, blast_max_loss)) + lost * ONE;
	if (calm || open)
		blast_count_ack(&t->now.all, acked, lost);
	if (calm)
		blast_count_ack(&t->now.calm, acked, lost);
}

INLINE bool blast_tally_flooded(const struct blast_tally *t)
{
	return t->flood > BLAST_FLOOD * ONE;
}

/* Whether one more loss is within what chance explains. */
INLINE bool blast_tally_allows(const struct blast_tally *t, bool spare)
{
	return t->allowance >= (spare ? 1 : 1 + BLAST_RESERVE) * ONE;
}

/* `spare` is of the round before, and `surged` of this one. True if it has found a random loss. */
INLINE bool blast_tally_end_round(const struct tcp_sock *tp, struct blast_tally *t,
				  struct blast_path *p, bool spare, bool surged)
{
	bool found = spare && !surged && t->last.calm.losses;

	if (spare && !surged)
		blast_sum_add(&t->spare, t->last.calm);
	blast_sum_add(&t->all, t->last.all);
	blast_tally_weigh(tp, t, p);

	t->last = t->now;
	t->now = (struct blast_tally_round){};
	if (surged) {
		t->last.calm = (struct blast_count){};
		t->last.all.losses =
			min(t->last.all.losses,
			    BLAST_SURGE_WEIGHT + scale(t->last.all.segments, p->usual_loss));
	}
	return found && p->evidence;
}

/* What is lost around a timeout says nothing of the usual rate. */
INLINE void blast_tally_skip_round(struct blast_tally *t)
{
	t->now = (struct blast_tally_round){};
	t->last.calm = (struct blast_count){};
}
