/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Joins a growth function to a slow start, a loss response and ACWAP's brake.
 *
 * An algorithm's file includes one growth function, then this file, and names its default parts.
 * The other parts are compiled in too, and chosen at attach. A growth function defines:
 *
 *   struct growth      its state, which starts as zeroes, and again after a timeout
 *   growth_on_ack()    sees every ACK
 *   growth_step()      the segments to add in a round trip, in fixed point
 *   growth_decrease()  the window after congestion
 *
 * With GROWTH_IGNORES_RECOVERY, growth_on_ack() may see only the ACKs that could grow the window.
 *
 * start.h and loss.h say what a slow start and a loss response define, and choose among them.
 */
#pragma once

#include "algorithms/acwap/acwap.h"
#include "loss.h"
#include "mechanisms/pacing.h"
#include "start.h"

enum acwap_part {
	ACWAP_OFF,
	ACWAP_ON
};

/* Defined by COMPOSE(). */
extern const volatile enum acwap_part acwap;

/* What a loss or a timeout changes besides the growth function's state, as it was before. */
struct composed_parts {
	union start start;
	struct acwap acwap;
	u64 credit;
	u32 min_rtt_us;
	bool saved; /* a flow that is switched in during recovery has nothing to go back to */
};

struct state {
	struct growth growth;
	union start start;
	LOSS_STATE;
	struct acwap acwap ACWAP;
	struct growth undo_growth PRIVATE;
	struct composed_parts undo PRIVATE;
	u64 credit;
	u32 min_rtt_us;
	bool paces;
};

EVENT(decrease, "congestion: window from {cwnd} to {ssthresh}",
      u32 cwnd FIELD(segments, "the window before");
      u32 ssthresh FIELD(segments, "the window after"););

INLINE u32 known_min_rtt_us(const struct state *s)
{
	return s->min_rtt_us == U32_MAX ? 0 : s->min_rtt_us;
}

INLINE void follow_pacing(struct tcp_sock *tp, struct state *s)
{
	pacing_set(tp, &s->paces,
		   acwap == ACWAP_ON || loss_wants_pacing(tp, &s->loss) || start_wants_pacing(tp));
}

INLINE void composed_init(struct tcp_sock *tp, struct state *s)
{
	s->min_rtt_us = inherited_min_rtt_us(tp);
	start_init(tp, &s->start);
	loss_init(tp, &s->loss);
	follow_pacing(tp, s);
}

INLINE void composed_release(struct tcp_sock *tp, struct state *s)
{
	pacing_set(tp, &s->paces, false);
}

INLINE void composed_on_ack(struct tcp_sock *tp, struct state *s, u32 acked, u32 rtt_us)
{
	if (rtt_us) {
		s->min_rtt_us = min(s->min_rtt_us, rtt_us);
		loss_on_rtt(tp, &s->loss, rtt_us);
	}
	growth_on_ack(tp, &s->growth, rtt_us);
	start_on_ack(tp, &s->start, acked, rtt_us, known_min_rtt_us(s));
	follow_pacing(tp, s);
}

INLINE void grow(struct tcp_sock *tp, struct state *s, u32 acked)
{
	u64 step;

	if (!cwnd_limited(tp))
		return;
	if (in_slow_start(tp))
		acked = start_grow(tp, &s->start, &s->credit, acked);
	if (!acked || in_slow_start(tp))
		return;
	step = growth_step(tp, &s->growth, acked, known_min_rtt_us(s));
	step = loss_step(tp, &s->loss, step);
	if (acwap == ACWAP_ON)
		step = acwap_limit(tp, &s->acwap, step, known_min_rtt_us(s));
	increase_cwnd(tp, &s->credit, step, acked);
}

/* Congestion at `cwnd`. Returns the new ssthresh, which is at least `least`. */
INLINE u32 shrink(struct tcp_sock *tp, struct state *s, u32 cwnd, u32 least)
{
	u32 ssthresh = max(growth_decrease(tp, &s->growth, cwnd), least);

	s->credit = 0;
	start_on_congestion(&s->start);
	if (acwap == ACWAP_ON)
		acwap_on_congestion(&s->acwap);
	emit(tp, decrease, cwnd, ssthresh);
	return ssthresh;
}

/*
 * The kernel spends as long on calling a program as CUBIC does on an ACK. So with the usual parts,
 * which need only the ACKs that cong_avoid gets, that does the work of pkts_acked too.
 */
#if defined(GROWTH_IGNORES_RECOVERY)
#define ONE_CALL (loss == LOSS_STANDARD && slow_start == SLOW_START_HYSTART)
#define ONE_CALL_TABLE CALLBACK_UNLESS(pkts_acked, "loss=standard,slow_start=hystart");
#else
#define ONE_CALL false
#define ONE_CALL_TABLE
#endif

INLINE void composed_cong_avoid(struct tcp_sock *tp, struct state *s, u32 acked)
{
	if (!loss_in_control())
		grow(tp, s, acked);
}

INLINE void composed_first_call(struct tcp_sock *tp, struct state *s, u32 acked, u32 rtt_us)
{
	if (!ONE_CALL)
		composed_on_ack(tp, s, acked, rtt_us);
}

INLINE void composed_second_call(struct tcp_sock *tp, struct state *s, u32 acked)
{
	if (ONE_CALL)
		composed_on_ack(tp, s, acked, tcp_latest_rtt_us(tp));
	composed_cong_avoid(tp, s, acked);
}

INLINE u32 composed_ssthresh(struct tcp_sock *tp, struct state *s)
{
	s->undo_growth = s->growth;
	s->undo = (struct composed_parts){ s->start, s->acwap, s->credit, s->min_rtt_us, true };
	loss_save(&s->loss);
	/* A response needs the cause, which only the change of state that follows will tell. */
	if (loss_in_control())
		return tp->snd_ssthresh;
	return shrink(tp, s, tp->snd_cwnd, 0);
}

INLINE void composed_undo(struct tcp_sock *tp, struct state *s)
{
	if (!s->undo.saved)
		return;
	s->growth = s->undo_growth;
	s->start = s->undo.start;
	s->acwap = s->undo.acwap;
	s->credit = s->undo.credit;
	s->min_rtt_us = min(s->min_rtt_us, s->undo.min_rtt_us);
	loss_undo(&s->loss);
}

INLINE void shrink_if_asked(struct tcp_sock *tp, struct state *s, struct loss_decrease decrease)
{
	if (decrease.asked)
		tp->snd_ssthresh = shrink(tp, s, decrease.cwnd, decrease.least);
}

INLINE void composed_set_state(struct tcp_sock *tp, struct state *s, enum tcp_ca_state next)
{
	shrink_if_asked(tp, s, loss_on_state(tp, &s->loss, next));
	if (next != TCP_CA_Loss)
		return;
	/* After a timeout, what we knew of the path may no longer hold (Ha Fig. 5.2, 6.7). */
	s->growth = (struct growth){};
	s->min_rtt_us = U32_MAX;
	start_reset(tp, &s->start);
}

INLINE void composed_cwnd_event(struct tcp_sock *tp, struct state *s, enum tcp_ca_event event)
{
	loss_on_event(tp, &s->loss, event);
}

INLINE void composed_cong_control(struct tcp_sock *tp, struct state *s,
				  const struct rate_sample *rs)
{
	u32 acked = rs->acked_sacked;

	if (!loss_in_control())
		return;
	shrink_if_asked(tp, s, loss_on_ack(tp, &s->loss, acked));
	if (!loss_steer(tp, &s->loss, acked))
		grow(tp, s, acked);
	loss_after_ack(tp, &s->loss);
	pacing_update(tp);
}

#define COMPOSE(name, summary, default_slow_start, default_loss, default_acwap)                    \
	PART(slow_start, enum slow_start_part, default_slow_start, "how a flow starts");           \
	PART(loss, enum loss_part, default_loss, "how it answers a loss");                         \
	PART(acwap, enum acwap_part, default_acwap, "brake before the queue overflows, and pace"); \
	ALGORITHM(name, summary, .init = composed_init, .release = composed_release,               \
		  .on_ack = composed_first_call, .cong_avoid = composed_second_call,               \
		  .ssthresh = composed_ssthresh, .undo = composed_undo,                            \
		  .set_state = composed_set_state, .cwnd_event = composed_cwnd_event,              \
		  .cong_control = composed_cong_control);                                          \
	ONE_CALL_TABLE                                                                             \
	CALLBACK_WHEN(cwnd_event, LOSS_IN_CONTROL);                                                \
	CONTROL_WHEN(LOSS_IN_CONTROL)
