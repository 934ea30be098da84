/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The RTT's mean, deviation and minimum, and the timeout that follows from them (RFC 6298). */
#pragma once
#include "end.h"

/* Linux puts its floor under the allowance for deviation, and not under the whole timeout. */
#define LEAST_ALLOWANCE_US 200000u
#define FIRST_TIMEOUT_TICKS HZ
#define MOST_TIMEOUT_TICKS (120u * HZ)
#define MINIMUM_TICKS (300 * HZ)

static inline u32 min_rtt_us(const struct tcp_sock *tp)
{
	return tp->rtt_min.s[0].v;
}

/* The least of five minutes. Its heir is the least since it was half that old. */
static inline void follow_minimum(struct tcp_sock *tp, u32 rtt_us)
{
	struct minmax_sample *best = &tp->rtt_min.s[0], *heir = best + 1;
	struct minmax_sample sample = { now.ticks, max(rtt_us, 1u) };

	if (sample.v <= heir->v || heir->t - best->t < MINIMUM_TICKS / 2)
		*heir = sample;
	if (sample.v <= best->v || sample.t - best->t > MINIMUM_TICKS)
		*best = *heir;
}

/*
 * Linux departs from the RFC twice. A fall of the RTT counts an eighth towards the deviation. And
 * the allowance is the largest deviation of a round trip, which it forgets only slowly.
 */
static inline void smooth_rtt(struct end *end, u32 rtt_us)
{
	struct tcp_sock *tp = &end->tp;
	s32 error_us = rtt_us - tp->srtt_us / 8;
	s32 change_us = (error_us < 0 ? -error_us : error_us) - tp->mdev_us / 4;

	tp->srtt_us = max(tp->srtt_us + error_us, 1u);
	tp->mdev_us += error_us < 0 && change_us > 0 ? change_us / 8 : change_us;
	end->round_deviation_us = max(end->round_deviation_us, tp->mdev_us);
	tp->rttvar_us = max(tp->rttvar_us, end->round_deviation_us);
	if (!after(tp->snd_una, end->deviation_seq))
		return;
	tp->rttvar_us -= (tp->rttvar_us - end->round_deviation_us) / 4;
	end->deviation_seq = tp->snd_nxt;
	end->round_deviation_us = LEAST_ALLOWANCE_US;
}

static inline void take_rtt(struct end *end, u32 rtt_us)
{
	struct tcp_sock *tp = &end->tp;

	if (tp->srtt_us) {
		smooth_rtt(end, rtt_us);
	} else {
		tp->srtt_us = max(8 * rtt_us, 1u);
		tp->mdev_us = 2 * rtt_us;
		tp->rttvar_us = end->round_deviation_us = max(tp->mdev_us, LEAST_ALLOWANCE_US);
		end->deviation_seq = tp->snd_nxt;
	}
	ICSK(end)->icsk_rto = min(ticks_of(tp->srtt_us / 8 + tp->rttvar_us), MOST_TIMEOUT_TICKS);
}

/* By the timestamp that the latest segment has echoed (RFC 7323 4). */
static inline u32 echoed_rtt_us(const struct tcp_sock *tp)
{
	return 1000 * max((u32)now.ms - tp->rx_opt.rcv_tsecr, 1u);
}
