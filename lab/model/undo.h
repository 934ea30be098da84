/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Takes back a reduction that DSACKs (RFC 3708) or timestamps (RFC 3522) show to have been
 * needless. */
#pragma once
#include "scoreboard.h"
#include "window.h"

/* As a recovery or a timeout begins. */
static void prepare_undo(struct end *end)
{
	const struct tcp_sock *tp = &end->tp;
	s32 out = tp->retrans_out + (tp->tlp_high_seq && end->probe_resent);

	end->undo.possible = true;
	end->undo.from_seq = tp->snd_una;
	end->undo.unexplained = out ?: -1;
}

static inline bool has_resends_out(const struct end *end)
{
	return end->tp.retrans_out || (end->tp.packets_out && first_unacked(end)->resent);
}

static inline void forget_resend_time(struct end *end)
{
	if (!has_resends_out(end))
		end->undo.first_resent_ms = 0;
}

/* Without SACK, recovery lasts until more than its flight is acknowledged (RFC 6582 4). */
static inline bool must_stay_in_recovery(const struct tcp_sock *tp)
{
	return !tp->rx_opt.sack_ok && tp->snd_una == tp->high_seq;
}

/* Whether this ACK is of a segment that was sent before the first retransmission. */
static bool original_was_late(const struct end *end)
{
	const struct tcp_sock *tp = &end->tp;

	if (!end->undo.first_resent_ms)
		return tp->rx_opt.sack_ok || before(tp->snd_una, tp->high_seq);
	return tp->rx_opt.tstamp_ok && before(tp->rx_opt.rcv_tsecr, end->undo.first_resent_ms);
}

static inline bool all_resends_were_needless(const struct end *end)
{
	return end->undo.possible && !end->undo.unexplained;
}

static inline bool reduction_was_needless(const struct end *end)
{
	return all_resends_were_needless(end) || (end->undo.possible && original_was_late(end));
}

/* A reduction that a mark has confirmed has no prior_ssthresh, and stands. */
static void undo_reduction(struct end *end)
{
	struct tcp_sock *tp = &end->tp;

	if (tp->prior_ssthresh) {
		tp->snd_cwnd = ask_undo(end);
		if (tp->prior_ssthresh > tp->snd_ssthresh) {
			tp->snd_ssthresh = tp->prior_ssthresh;
			tp->ecn_flags &= ~TCP_ECN_QUEUE_CWR;
		}
	}
	end->used_ticks = now.ticks;
	end->undo.possible = false;
	end->reordering.progress = true;
}

static void note_needless(struct end *end, struct range duplicate, u32 segments)
{
	struct undo *undo = &end->undo;

	if (undo->possible && undo->unexplained > 0 && after(duplicate.to, undo->from_seq))
		undo->unexplained = excess(undo->unexplained, segments);
}
