/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * HyStart (Ha 6.3): leave slow start before it overflows the queue. Either of two signs will do.
 *
 *   ACK train: a round's closely spaced ACKs last so long that the window fills the pipe.
 *   Delay:     a round's smallest RTT has risen, so a queue is standing.
 */
#pragma once

#include "cwnd.h"

enum hystart_detect {
	DETECT_BOTH,
	DETECT_TRAIN,
	DETECT_DELAY
};
enum hystart_rules {
	RULES_LINUX,
	RULES_THESIS
};

#define HYSTART WITH("slow_start=hystart")

HYSTART PARAM_CHOICE(hystart_detect, enum hystart_detect, DETECT_BOTH, "the signs to look for");
HYSTART PARAM_CHOICE(hystart_rules, enum hystart_rules, RULES_LINUX, "whose thresholds to use");
HYSTART PARAM(hystart_low_window, segments, 16, 2, 65536, "never leave below this window");
HYSTART NO_EFFECT_WITH("hystart_detect=delay")
	PARAM(hystart_ack_gap_us, us, 2000, 1, 100000, "largest gap within an ACK train");

/* Enough that one delayed ACK cannot pass for a queue (Ha Fig. 6.7). */
#define HYSTART_SAMPLES 8

enum hystart_exit {
	EXIT_NONE,
	EXIT_ACK_TRAIN,
	EXIT_DELAY
};

struct hystart {
	enum hystart_exit hystart_exit FIELD(choice, "why slow start was left");
	struct round round;
	u32 round_start_us;
	u32 train_end_us;
	u32 samples;
	u32 round_rtt_us;
	u32 last_round_rtt_us;
};

HYSTART EVENT(hystart_exit,
	      "left slow start at {cwnd} on {reason}: {measured_us}, threshold {threshold_us}",
	      enum hystart_exit reason FIELD(choice, "the detector that fired");
	      u32 cwnd FIELD(segments, "the window, which becomes ssthresh");
	      u32 measured_us FIELD(us, "length of the train, or the round's smallest RTT");
	      u32 threshold_us FIELD(us, "what that had to reach"););

INLINE void hystart_begin_round(const struct tcp_sock *tp, struct hystart *h)
{
	h->round_start_us = h->train_end_us = tp->tcp_mstamp;
	h->last_round_rtt_us = h->round_rtt_us;
	h->round_rtt_us = U32_MAX;
	h->samples = 0;
}

INLINE void hystart_reset(const struct tcp_sock *tp, struct hystart *h)
{
	*h = (struct hystart){ .round_rtt_us = U32_MAX };
	round_start(&h->round, tp);
	hystart_begin_round(tp, h);
}

INLINE u32 train_threshold_us(const struct tcp_sock *tp, u32 min_rtt_us)
{
	const struct sock *sk = tcp_sk(tp);
	u64 offload_us;

	if (param(tp, hystart_rules) == RULES_THESIS)
		return min_rtt_us / 2;
	/* Offloads at both ends hold ACKs back, by about four of the largest bursts. */
	offload_us = min(4ull * sk->sk_gso_max_size * USEC_PER_SEC / max(sk->sk_pacing_rate, 1),
			 USEC_PER_MSEC);
	/* Pacing alone stretches a window over half a round trip, so ask for a whole one. */
	if (sk->sk_pacing_status != SK_PACING_NONE)
		return min_rtt_us + offload_us;
	return (min_rtt_us + offload_us) / 2;
}

INLINE u64 delay_threshold_us(const struct tcp_sock *tp, const struct hystart *h, u32 min_rtt_us)
{
	if (param(tp, hystart_rules) == RULES_THESIS)
		return h->last_round_rtt_us + clamp(h->last_round_rtt_us / 16, 2000, 8000);
	return min_rtt_us + clamp(min_rtt_us / 8, 4000, 16000);
}

INLINE void hystart_leave(struct tcp_sock *tp, struct hystart *h, enum hystart_exit reason,
			  u32 measured_us, u32 threshold_us)
{
	h->hystart_exit = reason;
	tp->snd_ssthresh = tp->snd_cwnd;
	emit(tp, hystart_exit, reason, tp->snd_cwnd, measured_us, threshold_us);
}

INLINE void hystart_on_ack(struct tcp_sock *tp, struct hystart *h, u32 rtt_us, u32 min_rtt_us)
{
	u32 now_us = tp->tcp_mstamp;
	u32 train_us;
	u64 threshold_us;
	bool in_train;

	if (h->hystart_exit != EXIT_NONE)
		return;
	/* Rounds advance on every ACK, so that a series of short replies is never one long train.
	 */
	if (round_advance(&h->round, tp))
		hystart_begin_round(tp, h);
	if (!rtt_us || !in_slow_start(tp))
		return;

	in_train = now_us - h->train_end_us <= param(tp, hystart_ack_gap_us);
	if (in_train)
		h->train_end_us = now_us;
	if (h->samples++ < HYSTART_SAMPLES || param(tp, hystart_rules) == RULES_LINUX)
		h->round_rtt_us = min(h->round_rtt_us, rtt_us);
	if (tp->snd_cwnd < param(tp, hystart_low_window) || !cwnd_limited(tp))
		return;

	if (in_train && param(tp, hystart_detect) != DETECT_DELAY) {
		train_us = now_us - h->round_start_us;
		threshold_us = train_threshold_us(tp, min_rtt_us);
		if (train_us > threshold_us) {
			hystart_leave(tp, h, EXIT_ACK_TRAIN, train_us, threshold_us);
			return;
		}
	}
	if (h->samples > HYSTART_SAMPLES && param(tp, hystart_detect) != DETECT_TRAIN) {
		threshold_us = delay_threshold_us(tp, h, min_rtt_us);
		if (h->round_rtt_us > threshold_us)
			hystart_leave(tp, h, EXIT_DELAY, h->round_rtt_us, threshold_us);
	}
}
