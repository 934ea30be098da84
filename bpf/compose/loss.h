/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The choice of loss response. The standard one is the kernel's: every loss is congestion, and the
 * kernel runs recovery. Any other takes control of the window, and answers each call below.
 *
 * A response decides when to decrease and how to come down. The growth function proposes the size
 * of each decrease and increase, which the response may bound.
 */
#pragma once

#include "algorithms/blast/blast.h"

enum loss_part {
	LOSS_STANDARD,
	LOSS_BLAST
};

/* Defined by COMPOSE(). */
extern const volatile enum loss_part loss;

/* The responses that need cong_control, as in "loss=one|another". */
#define LOSS_IN_CONTROL "loss=blast"

/* Only one runs, so they share their memory. */
union loss {
	struct blast blast BLAST;
};

/* In `struct state`. Users' files may also know BLAST's state as s->blast. */
#define LOSS_STATE                          \
	union {                             \
		union loss loss;            \
		struct blast blast PRIVATE; \
	}

INLINE bool loss_in_control(void)
{
	return loss != LOSS_STANDARD;
}

INLINE void loss_init(struct tcp_sock *tp, union loss *l)
{
	if (loss == LOSS_BLAST)
		blast_init_composed(tp, &l->blast);
}

/* Every RTT sample. */
INLINE void loss_on_rtt(struct tcp_sock *tp, union loss *l, u32 rtt_us)
{
	if (loss == LOSS_BLAST)
		blast_on_rtt(tp, &l->blast, rtt_us);
}

/* Every ACK, first: does what it says of losses and marks call for a decrease? */
INLINE struct loss_decrease loss_on_ack(struct tcp_sock *tp, union loss *l, u32 acked)
{
	return loss == LOSS_BLAST ? blast_on_ack(tp, &l->blast, acked) : LOSS_NO_DECREASE;
}

/* Second: true if it has set the window itself. Otherwise the window grows. */
INLINE bool loss_steer(struct tcp_sock *tp, union loss *l, u32 acked)
{
	return loss == LOSS_BLAST && blast_steer(tp, &l->blast, acked);
}

/* The growth function would add `step` in a round trip. Returns what to add. */
INLINE u64 loss_step(const struct tcp_sock *tp, const union loss *l, u64 step)
{
	return loss == LOSS_BLAST ? blast_step(tp, &l->blast, step) : step;
}

/* Last, with the window as it will stay. */
INLINE void loss_after_ack(struct tcp_sock *tp, union loss *l)
{
	if (loss == LOSS_BLAST)
		blast_after_ack(tp, &l->blast);
}

/* The kernel is about to enter `next`. */
INLINE struct loss_decrease loss_on_state(struct tcp_sock *tp, union loss *l,
					  enum tcp_ca_state next)
{
	return loss == LOSS_BLAST ? blast_on_state(tp, &l->blast, next) : LOSS_NO_DECREASE;
}

INLINE void loss_on_event(struct tcp_sock *tp, union loss *l, enum tcp_ca_event event)
{
	if (loss == LOSS_BLAST)
		blast_on_event(tp, &l->blast, event);
}

/* The kernel has seen a loss, which may prove spurious. */
INLINE void loss_save(union loss *l)
{
	if (loss == LOSS_BLAST)
		blast_save(&l->blast);
}

/* It has. */
INLINE void loss_undo(union loss *l)
{
	if (loss == LOSS_BLAST)
		blast_undo(&l->blast);
}

INLINE bool loss_wants_pacing(const struct tcp_sock *tp, const union loss *l)
{
	return loss == LOSS_BLAST && blast_wants_pacing(tp, &l->blast);
}
