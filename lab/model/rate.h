/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Samples of the delivery rate (draft-ietf-ccwg-bbr, "Delivery Rate Samples"). */
#pragma once
#include "rtt.h"

/* By their times, and within one burst by their places. */
static inline bool was_sent_after(const struct sent *sent, u64 other_us, u32 other_end_seq)
{
	return sent->sent_us > other_us ||
	       (sent->sent_us == other_us && after(sent->end_seq, other_end_seq));
}

static inline void rate_note_sent(const struct tcp_sock *tp, struct sent *sent)
{
	sent->flight_us = tp->first_tx_mstamp;
	sent->delivered_us = tp->delivered_mstamp;
	sent->delivered = tp->delivered;
	sent->delivered_ce = tp->delivered_ce;
	sent->app_limited = tp->app_limited;
}

/* The sample is of the newest segment that an ACK covers. */
static inline void rate_note_delivered(struct tcp_sock *tp, const struct sent *sent,
				       struct rate_sample *rate)
{
	if (rate->prior_mstamp && !was_sent_after(sent, tp->first_tx_mstamp, rate->last_end_seq))
		return;
	rate->prior_mstamp = sent->delivered_us;
	rate->prior_delivered = sent->delivered;
	rate->prior_delivered_ce = sent->delivered_ce;
	rate->is_app_limited = sent->app_limited;
	rate->is_retrans = sent->resent;
	rate->last_end_seq = sent->end_seq;
	rate->snd_interval_us = sent->sent_us - sent->flight_us;
	tp->first_tx_mstamp = sent->sent_us;
}

static inline void rate_finish(struct tcp_sock *tp, struct rate_sample *rate)
{
	u32 interval_us;

	if (tp->app_limited && after(tp->delivered, tp->app_limited))
		tp->app_limited = 0;
	if (rate->acked_sacked)
		tp->delivered_mstamp = now.us;
	rate->delivered = rate->interval_us = -1;
	if (!rate->prior_mstamp)
		return;
	rate->delivered = tp->delivered - rate->prior_delivered;
	rate->delivered_ce = tp->delivered_ce - rate->prior_delivered_ce;
	rate->rcv_interval_us = now.us - rate->prior_mstamp;
	interval_us = max(rate->snd_interval_us, rate->rcv_interval_us);
	/* Only the ACK of an earlier copy can come as soon. */
	if (interval_us < min_rtt_us(tp))
		return;
	rate->interval_us = interval_us;
	if (rate->is_app_limited &&
	    (u64)rate->delivered * tp->rate_interval_us < (u64)tp->rate_delivered * interval_us)
		return;
	tp->rate_delivered = rate->delivered;
	tp->rate_interval_us = interval_us;
}

/* As its program writes: whether the flow had run short of data, with nothing else to hold it. */
static inline void rate_note_write(struct tcp_sock *tp)
{
	if (unsent_bytes(tp) < tp->mss_cache && in_flight(tp) < tp->snd_cwnd &&
	    tp->lost_out <= tp->retrans_out)
		tp->app_limited = max(tp->delivered + in_flight(tp), 1u);
}
