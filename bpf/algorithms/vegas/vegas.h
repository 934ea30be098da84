/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Vegas's congestion avoidance (Brakmo 4.3). Once in a round trip it works out how many of its
 * segments are queued, and steers that between alpha and beta:
 *
 *	queued   0 ------- alpha ------- beta ------->
 *	            +1            hold          -1        segment in the next round trip
 */
#pragma once

#include "mechanisms/round_rtt.h"

AT_MOST(beta) PARAM(alpha, segments, 1, 0, 10000, "grow while no more than this is queued");
PARAM(beta, segments, 3, 1, 10000, "shrink while at least this is queued");
PARAM(loss_beta, ratio, 0.5, 0.1, 0.99, "share of the window kept after a loss");

enum vegas_action {
	ACTION_INCREASE,
	ACTION_HOLD,
	ACTION_DECREASE
};

struct growth {
	enum vegas_action action FIELD(choice, "what it does in this round trip");
	u64 queued FIELD(ratio, "segments that it had in queues in the last one");
	struct round_rtt rtt;
	bool round_ended;
};

EVENT(vegas_action, "{queued} segments queued at {rtt_us}: {action}",
      enum vegas_action action FIELD(choice, "the new course");
      u32 queued FIELD(ratio, "segments in queues");
      u32 rtt_us FIELD(us, "the round's smallest RTT"););

INLINE void growth_on_ack(const struct tcp_sock *tp, struct growth *g, u32 rtt_us)
{
	g->round_ended = round_rtt_on_ack(tp, &g->rtt, rtt_us);
}

INLINE void vegas_decide(struct tcp_sock *tp, struct growth *g, u32 min_rtt_us)
{
	enum vegas_action action = ACTION_HOLD;

	g->queued = queued_segments(tp->snd_cwnd, g->rtt.last_us, min_rtt_us);
	if (g->queued <= param(tp, alpha) * ONE)
		action = ACTION_INCREASE;
	else if (g->queued >= param(tp, beta) * ONE)
		action = ACTION_DECREASE;
	if (action != g->action)
		emit(tp, vegas_action, action, min(g->queued, U32_MAX), g->rtt.last_us);
	g->action = action;

	if (action == ACTION_DECREASE && tp->snd_cwnd > MIN_WINDOW) {
		set_cwnd(tp, tp->snd_cwnd - 1);
		/* Or the smaller window would count as slow start. */
		tp->snd_ssthresh = min(tp->snd_ssthresh, tp->snd_cwnd);
	}
}

INLINE u64 growth_step(struct tcp_sock *tp, struct growth *g, u32 acked, u32 min_rtt_us)
{
	if (g->round_ended && g->rtt.last_us)
		vegas_decide(tp, g, min_rtt_us);
	g->round_ended = false;
	return g->action == ACTION_INCREASE ? ONE : 0;
}

INLINE u32 growth_decrease(const struct tcp_sock *tp, struct growth *g, u32 cwnd)
{
	return decreased(cwnd, param(tp, loss_beta));
}

REFUSE(acwap, "acwap=on", "Vegas never grows faster than ACWAP's brake allows");
