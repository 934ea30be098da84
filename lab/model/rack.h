/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Finds losses by time (RFC 8985 6): a segment is lost once one sent well after it has arrived. */
#pragma once
#include "alarms.h"
#include "rate.h"

/* A widened window lasts for so many recoveries. */
#define WIDE_RECOVERIES 16u
#define MOST_REORDERING 300u

/* Step 2 */
static inline void rack_note_delivered(struct end *end, const struct sent *sent)
{
	struct tcp_rack *rack = &end->tp.rack;
	u32 rtt_us = now.us - sent->sent_us;

	if (sent->resent && rtt_us < min_rtt_us(&end->tp))
		return;
	end->reordering.progress = true;
	rack->rtt_us = rtt_us;
	if (was_sent_after(sent, rack->mstamp, rack->end_seq)) {
		rack->mstamp = sent->sent_us;
		rack->end_seq = sent->end_seq;
	}
}

/* Step 3: what begins at `seq` has arrived after later data. */
static void note_reordering(struct end *end, u32 seq)
{
	struct tcp_sock *tp = &end->tp;
	u32 highest = highest_sacked_seq(end);

	if (!before(seq, highest))
		return;
	tp->reord_seen++;
	tp->reordering =
		max(tp->reordering, min((highest - seq - 1) / tp->mss_cache + 1, MOST_REORDERING));
}

/* Step 4: a DSACK widens the window, once in a round trip. */
static inline void rack_adapt(struct end *end, const struct rate_sample *rate)
{
	struct reordering *reordering = &end->reordering;

	if (!rate->prior_mstamp)
		return;
	if (reordering->dsack && !before(rate->prior_delivered, reordering->widened_at)) {
		reordering->steps++;
		reordering->widened_at = end->tp.delivered;
		reordering->recoveries_left = WIDE_RECOVERIES;
	} else if (!reordering->recoveries_left) {
		reordering->steps = 1;
	}
	reordering->dsack = false;
}

static inline u32 reordering_window_us(const struct end *end)
{
	const struct tcp_sock *tp = &end->tp;

	if (!tp->reord_seen &&
	    (CA_STATE(end) >= TCP_CA_Recovery || tp->sacked_out >= tp->reordering))
		return 0;
	return min((u64)min_rtt_us(tp) / 4 * end->reordering.steps, (u64)tp->srtt_us / 8);
}

/* How long it has until it is overdue. */
static inline s64 grace_us(const struct end *end, const struct sent *sent, u32 window_us)
{
	return sent->sent_us + end->tp.rack.rtt_us + window_us - now.us;
}

/* Step 5. Returns how long the last of the others has, or 0 if there are none. */
static u32 rack_mark_losses(struct end *end)
{
	struct scoreboard *board = &end->board;
	const struct tcp_rack *rack = &end->tp.rack;
	u32 window_us = reordering_window_us(end), number = board->oldest;
	s64 longest_us = 0;

	for (u32 left = board->listed; left; left--) {
		struct sent *sent = sent_at(board, number);
		s64 left_us = grace_us(end, sent, window_us);

		if (was_sent_after(sent, rack->mstamp, rack->end_seq))
			break;
		if (left_us <= 0 || awaits_resend(sent)) {
			mark_lost(end, number);
			unlist(board, number);
		} else {
			longest_us = left_us;
		}
		number = sent->later;
	}
	return longest_us;
}

/* Section 6.3. The oldest is lost in any case. */
static void mark_losses_at_timeout(struct end *end)
{
	struct scoreboard *board = &end->board;

	for (u32 number = board->first; number != board->next; number++)
		if (number == board->first || !end->tp.rx_opt.sack_ok ||
		    grace_us(end, sent_at(board, number), 0) <= 0)
			mark_lost(end, number);
}
