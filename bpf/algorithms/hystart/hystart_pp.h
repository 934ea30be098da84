/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * HyStart++ (RFC 9406). A rise in delay does not end slow start at once, since it may be jitter:
 *
 *	             delay rises                       five rounds
 *	SLOW_START --------------> CONSERVATIVE (1/4 as fast) --------> DONE
 *	           <--------------
 *	             delay falls back
 */
#pragma once

#include "mechanisms/round_rtt.h"

/* The values that RFC 9406 4.3 recommends. */
#define PP_MIN_THRESHOLD_US 4000
#define PP_MAX_THRESHOLD_US 16000
#define PP_RTT_DIVISOR 8
#define PP_SAMPLES 8
#define PP_GROWTH_DIVISOR 4
#define PP_ROUNDS 5
#define PP_UNPACED_BURST 8

enum pp_phase {
	PP_SLOW_START,
	PP_CONSERVATIVE,
	PP_DONE
};

struct hystart_pp {
	enum pp_phase hystart_phase FIELD(choice, "where HyStart++ is");
	struct round_rtt rtt;
	u32 baseline_us;
	u32 rounds;
};

WITH("slow_start=hystart++")
EVENT(hystart_phase, "HyStart++ enters {phase} at {cwnd}: RTT {rtt_us}, against {threshold_us}",
      enum pp_phase phase FIELD(choice, "the new phase");
      u32 cwnd FIELD(segments, "the window"); u32 rtt_us FIELD(us, "the round's smallest RTT");
      u32 threshold_us FIELD(us, "what that was held against"););

INLINE void pp_enter(struct tcp_sock *tp, struct hystart_pp *h, enum pp_phase phase,
		     u32 threshold_us)
{
	h->hystart_phase = phase;
	emit(tp, hystart_phase, phase, tp->snd_cwnd, h->rtt.current_us, threshold_us);
}

INLINE void hystart_pp_on_ack(struct tcp_sock *tp, struct hystart_pp *h, u32 rtt_us)
{
	struct round_rtt *r = &h->rtt;
	u64 threshold_us;

	/* Only the first slow start: later ones have an ssthresh to go by (4.3). */
	if (tp->snd_ssthresh < TCP_INFINITE_SSTHRESH) {
		h->hystart_phase = PP_DONE;
		return;
	}
	if (round_rtt_on_ack(tp, r, rtt_us) && h->hystart_phase == PP_CONSERVATIVE &&
	    ++h->rounds >= PP_ROUNDS) {
		tp->snd_ssthresh = max(tp->snd_cwnd, MIN_WINDOW);
		pp_enter(tp, h, PP_DONE, h->baseline_us);
		return;
	}
	if (r->samples < PP_SAMPLES)
		return;
	if (h->hystart_phase == PP_CONSERVATIVE) {
		if (r->current_us < h->baseline_us)
			pp_enter(tp, h, PP_SLOW_START, h->baseline_us);
		return;
	}
	threshold_us = r->last_us +
		       clamp(r->last_us / PP_RTT_DIVISOR, PP_MIN_THRESHOLD_US, PP_MAX_THRESHOLD_US);
	if (r->last_us && r->current_us >= threshold_us) {
		h->baseline_us = r->current_us;
		h->rounds = 0;
		pp_enter(tp, h, PP_CONSERVATIVE, threshold_us);
	}
}

INLINE u32 hystart_pp_grow(struct tcp_sock *tp, struct hystart_pp *h, u64 *credit, u32 acked)
{
	if (h->hystart_phase != PP_DONE && tcp_sk(tp)->sk_pacing_status == SK_PACING_NONE)
		acked = min(acked, PP_UNPACED_BURST);
	if (h->hystart_phase != PP_CONSERVATIVE)
		return grow_exponentially(tp, acked);
	increase_cwnd(tp, credit, tp->snd_cwnd * ONE / PP_GROWTH_DIVISOR, acked);
	return 0;
}
