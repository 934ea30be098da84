/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What TCP itself does to the congestion window and the pacing rate, around the algorithm. */
#pragma once
#include "hooks.h"

/* The threshold that is worth remembering (RFC 2861 3). */
static inline u32 standing_threshold(const struct end *end)
{
	const struct tcp_sock *tp = &end->tp;

	return is_reducing(end) ? tp->snd_ssthresh :
				  max(tp->snd_ssthresh, tp->snd_cwnd / 2 + tp->snd_cwnd / 4);
}

/* Losses and marks up to what has now been sent are one event. */
static void begin_episode(struct tcp_sock *tp)
{
	tp->high_seq = tp->snd_nxt;
	tp->tlp_high_seq = 0;
	tp->snd_cwnd_cnt = 0;
	if (tp->ecn_flags & TCP_ECN_OK)
		tp->ecn_flags |= TCP_ECN_QUEUE_CWR;
}

static void begin_reduction(struct end *end)
{
	struct tcp_sock *tp = &end->tp;

	begin_episode(tp);
	tp->prior_cwnd = tp->snd_cwnd;
	tp->prr_delivered = tp->prr_out = 0;
	tp->snd_ssthresh = ask_threshold(end);
}

/* Proportional Rate Reduction (RFC 9937). `safe` is its SafeACK. */
static void reduce_in_proportion(struct tcp_sock *tp, u32 delivered, bool safe)
{
	u32 flying = in_flight(tp);
	s64 allowed;

	if (!delivered || !tp->prior_cwnd)
		return;
	tp->prr_delivered += delivered;
	if (flying > tp->snd_ssthresh) {
		u64 earned = (u64)tp->snd_ssthresh * tp->prr_delivered + tp->prior_cwnd - 1;

		allowed = earned / tp->prior_cwnd - tp->prr_out;
	} else {
		allowed = min(max(excess(tp->prr_delivered, tp->prr_out), delivered) + safe,
			      tp->snd_ssthresh - flying);
	}
	tp->snd_cwnd = flying + max(allowed, (s64)!tp->prr_out);
}

static void finish_reduction(struct end *end)
{
	struct tcp_sock *tp = &end->tp;

	if (controls_all(end))
		return;
	if (tp->snd_ssthresh < TCP_INFINITE_SSTHRESH &&
	    (CA_STATE(end) == TCP_CA_CWR || end->undo.possible)) {
		tp->snd_cwnd = tp->snd_ssthresh;
		end->used_ticks = now.ticks;
	}
	HOOK(end, cwnd_event, CA_EVENT_COMPLETE_CWR);
}

/* A window in each round trip, with headroom. It sizes large segments even where nothing paces. */
static inline void follow_window_with_pace(struct end *end)
{
	const struct tcp_sock *tp = &end->tp;
	u32 percent = tp->snd_cwnd < tp->snd_ssthresh / 2 ? SYSCTL(pacing_ss_ratio) :
							    SYSCTL(pacing_ca_ratio);
	u64 bytes = (u64)max(tp->snd_cwnd, tp->packets_out) * tp->mss_cache;

	SK(end)->sk_pacing_rate =
		min(bytes * percent * 80000 / max(tp->srtt_us, 1u), SK(end)->sk_max_pacing_rate);
}

static inline bool validates_window(const struct end *end)
{
	return SYSCTL(slow_start_after_idle) && !controls_all(end);
}

/* RFC 2861 3.2: the window halves for each timeout's worth of silence. */
static void restart_after_idle(struct end *end)
{
	struct tcp_sock *tp = &end->tp;
	u32 idle_ticks = now.ticks - tp->lsndtime, cwnd = tp->snd_cwnd;

	if (tp->packets_out || idle_ticks <= ICSK(end)->icsk_rto || !validates_window(end))
		return;
	HOOK(end, cwnd_event, CA_EVENT_CWND_RESTART);
	tp->snd_ssthresh = standing_threshold(end);
	tp->snd_cwnd = max(cwnd >> min((idle_ticks - 1) / ICSK(end)->icsk_rto, 31u),
			   min(cwnd, (u32)TCP_INIT_CWND));
	end->used_ticks = now.ticks;
	end->most_used = 0;
}

/* The same section: a window that goes unused comes halfway down to what was used. */
static void decay_unused_window(struct end *end)
{
	struct tcp_sock *tp = &end->tp;
	u32 used = max(end->most_used, (u32)TCP_INIT_CWND);

	end->used_ticks = now.ticks;
	if (CA_STATE(end) != TCP_CA_Open || end->socket.flags & SOCK_NOSPACE)
		return;
	if (used < tp->snd_cwnd) {
		tp->snd_ssthresh = standing_threshold(end);
		tp->snd_cwnd = (tp->snd_cwnd + used) / 2;
	}
	end->most_used = 0;
}

/* After sending. What was used stands until that flight has been acknowledged. */
static inline void note_window_use(struct end *end, bool filled)
{
	struct tcp_sock *tp = &end->tp;

	if (filled || !before(tp->snd_una, end->usage_seq) ||
	    (!tp->is_cwnd_limited && tp->packets_out > tp->max_packets_out)) {
		tp->is_cwnd_limited = filled;
		tp->max_packets_out = tp->packets_out;
		end->usage_seq = tp->snd_nxt;
	}
	if (uses_window(tp)) {
		end->most_used = 0;
		end->used_ticks = now.ticks;
		return;
	}
	end->most_used = max(end->most_used, tp->packets_out);
	if (validates_window(end) && (u32)now.ticks - end->used_ticks >= ICSK(end)->icsk_rto)
		decay_unused_window(end);
}
