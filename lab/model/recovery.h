/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Linux's congestion states, and what moves a flow among them.
 *
 *	Open <-> Disorder	something has arrived out of order
 *	CWR			a mark: the window comes down for a round trip
 *	Recovery		a loss: the same, and what is lost is sent again
 *	Loss			a timeout: slow start from one segment
 */
#pragma once
#include "newreno.h"
#include "undo.h"

/* What to send first, once the algorithm has had its say. */
enum next_step {
	SEND_AS_USUAL,
	SEND_LOST,
	SEND_NEW,
};

static void settle_state(struct end *end)
{
	struct tcp_sock *tp = &end->tp;
	bool disordered = tp->sacked_out || tp->lost_out || has_resends_out(end);
	enum tcp_ca_state state = disordered ? TCP_CA_Disorder : TCP_CA_Open;

	if (state == CA_STATE(end))
		return;
	set_ca_state(end, state);
	tp->high_seq = tp->snd_nxt;
}

/* With nothing lost. A mark is answered once in a round trip (RFC 3168 6.1.2). */
static void answer_marks(struct end *end, const struct news *news)
{
	forget_resend_time(end);
	if (news->flags & ECHOES_MARK && CA_STATE(end) < TCP_CA_CWR) {
		end->undo.possible = false;
		begin_reduction(end);
		set_ca_state(end, TCP_CA_CWR);
	}
	if (CA_STATE(end) != TCP_CA_CWR)
		settle_state(end);
}

static void enter_recovery(struct end *end, bool marked)
{
	bool reducing = is_reducing(end);

	forget_resend_time(end);
	prepare_undo(end);
	end->tp.prior_ssthresh = reducing || marked ? 0 : standing_threshold(end);
	if (!reducing)
		begin_reduction(end);
	set_ca_state(end, TCP_CA_Recovery);
}

/* All that was out when it began has been acknowledged. False if it must wait for more. */
static bool leave_recovery(struct end *end)
{
	if (reduction_was_needless(end))
		undo_reduction(end);
	else if (end->reordering.recoveries_left)
		end->reordering.recoveries_left--;
	if (must_stay_in_recovery(&end->tp)) {
		forget_resend_time(end);
		return false;
	}
	set_ca_state(end, TCP_CA_Open);
	return true;
}

static void look_for_losses(struct end *end, struct news *news)
{
	u32 resends_out = end->tp.retrans_out, wait_us;

	if (!end->tp.packets_out)
		return;
	if (!end->tp.rx_opt.sack_ok)
		return newreno_mark_loss(end, news);
	if (!end->reordering.progress)
		return;
	end->reordering.progress = false;
	wait_us = rack_mark_losses(end);
	if (wait_us) {
		alarm_set(end, ALARM_REORDERING, ticks_of(wait_us + SLACK_US));
		news->flags &= ~RESTARTS_TIMER;
	}
	if (end->tp.retrans_out < resends_out)
		news->flags |= SHOWS_RESEND_LOST;
}

static bool undo_after_dsacks(struct end *end)
{
	if (!all_resends_were_needless(end))
		return false;
	end->reordering.recoveries_left = min(end->reordering.recoveries_left + 1, WIDE_RECOVERIES);
	undo_reduction(end);
	return true;
}

static void count_if_duplicate(struct end *end, const struct news *news)
{
	if (!end->tp.rx_opt.sack_ok && is_duplicate(news))
		count_duplicate(&end->tp);
}

static void restart_duplicates(struct end *end, const struct news *news)
{
	if (!end->tp.rx_opt.sack_ok && news->flags & ADVANCES)
		end->tp.sacked_out = 0;
}

static enum next_step outside_recovery(struct end *end, struct news *news)
{
	restart_duplicates(end, news);
	count_if_duplicate(end, news);
	if (CA_STATE(end) <= TCP_CA_Disorder)
		undo_after_dsacks(end);
	look_for_losses(end, news);
	if (!end->tp.lost_out) {
		answer_marks(end, news);
		return SEND_AS_USUAL;
	}
	enter_recovery(end, news->flags & ECHOES_MARK);
	return SEND_LOST;
}

static enum next_step in_recovery(struct end *end, struct news *news)
{
	count_if_duplicate(end, news);
	/* The hole was only late. While other retransmissions are out, it waits and sends no more.
	 */
	if (news->flags & ADVANCES && end->undo.possible && original_was_late(end)) {
		note_reordering(end, news->prior_una);
		if (end->tp.retrans_out)
			return SEND_AS_USUAL;
		forget_resend_time(end);
		unmark_all_lost(end);
		undo_reduction(end);
		settle_state(end);
	}
	if (undo_after_dsacks(end))
		answer_marks(end, news);
	look_for_losses(end, news);
	if (CA_STATE(end) == TCP_CA_Recovery)
		return SEND_LOST;
	if (!end->tp.lost_out)
		return SEND_AS_USUAL;
	enter_recovery(end, news->flags & ECHOES_MARK);
	return SEND_LOST;
}

static enum next_step undo_timeout(struct end *end, bool certain)
{
	unmark_all_lost(end);
	undo_reduction(end);
	ICSK(end)->icsk_retransmits = 0;
	if (must_stay_in_recovery(&end->tp))
		forget_resend_time(end);
	else if (certain || end->tp.rx_opt.sack_ok)
		set_ca_state(end, TCP_CA_Open);
	return SEND_AS_USUAL;
}

/* F-RTO (RFC 5682 3) first sends new data, to see whether the old is still arriving. */
static enum next_step after_timeout(struct end *end, const struct news *news)
{
	struct tcp_sock *tp = &end->tp;
	bool advances = news->flags & ADVANCES, done = !before(tp->snd_una, tp->high_seq);
	bool sent_new = after(tp->snd_nxt, tp->high_seq);

	if (advances && reduction_was_needless(end))
		return undo_timeout(end, false);
	if (end->undo.forward && news->flags & COVERS_ORIGINAL)
		return undo_timeout(end, true);
	if (end->undo.forward && !sent_new && advances && !done) {
		tp->high_seq = tp->snd_nxt;
		return SEND_NEW;
	}
	if (sent_new && (news->flags & SACKS_DATA || is_duplicate(news)))
		end->undo.forward = false;
	if (done) {
		leave_recovery(end);
		return SEND_AS_USUAL;
	}
	if (sent_new)
		count_if_duplicate(end, news);
	restart_duplicates(end, news);
	return SEND_LOST;
}

static enum next_step in_loss(struct end *end, struct news *news)
{
	enum next_step step = after_timeout(end, news), further;

	look_for_losses(end, news);
	if (CA_STATE(end) != TCP_CA_Open && !(news->flags & SHOWS_RESEND_LOST))
		return step;
	further = outside_recovery(end, news);
	return further == SEND_AS_USUAL ? step : further;
}

/* For any ACK but one that plainly acknowledges data in the Open state. */
static enum next_step follow_trouble(struct end *end, struct news *news)
{
	struct tcp_sock *tp = &end->tp;

	if (news->flags & ECHOES_MARK)
		tp->prior_ssthresh = 0;
	if (CA_STATE(end) == TCP_CA_Open) {
		end->undo.first_resent_ms = 0;
	} else if (CA_STATE(end) == TCP_CA_CWR && after(tp->snd_una, tp->high_seq)) {
		finish_reduction(end);
		set_ca_state(end, TCP_CA_Open);
	} else if (CA_STATE(end) == TCP_CA_Recovery && !before(tp->snd_una, tp->high_seq)) {
		if (!tp->rx_opt.sack_ok)
			tp->sacked_out = 0;
		if (!leave_recovery(end))
			return SEND_AS_USUAL;
		finish_reduction(end);
	}
	if (CA_STATE(end) == TCP_CA_Recovery)
		return in_recovery(end, news);
	return CA_STATE(end) == TCP_CA_Loss ? in_loss(end, news) : outside_recovery(end, news);
}

/* RFC 8985 7.4: a probe that has repaired a loss by itself still costs a reduction. */
static void judge_probe(struct end *end, const struct news *news)
{
	struct tcp_sock *tp = &end->tp;

	if (before(tp->snd_una, tp->tlp_high_seq))
		return;
	if (!end->probe_resent || news->flags & DSACKS_PROBE) {
		tp->tlp_high_seq = 0;
	} else if (after(tp->snd_una, tp->tlp_high_seq)) {
		begin_reduction(end);
		set_ca_state(end, TCP_CA_CWR);
		finish_reduction(end);
		settle_state(end);
	} else if (is_duplicate(news) && !(news->flags & SACKS_DATA)) {
		tp->tlp_high_seq = 0;
	}
}
