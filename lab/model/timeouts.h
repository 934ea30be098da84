/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What the sender does when its timer fires. */
#pragma once
#include "output.h"
#include "recovery.h"

/* A window is cut once for all that was out, however often that times out. */
static void enter_loss(struct end *end)
{
	struct tcp_sock *tp = &end->tp;
	enum tcp_ca_state state = CA_STATE(end);
	bool again = ICSK(end)->icsk_retransmits;

	if (!tp->rx_opt.sack_ok)
		tp->sacked_out = 0;
	mark_losses_at_timeout(end);
	if (state <= TCP_CA_Disorder || !after(tp->high_seq, tp->snd_una) ||
	    (state == TCP_CA_Loss && !again)) {
		tp->prior_ssthresh = standing_threshold(end);
		tp->prior_cwnd = tp->snd_cwnd;
		tp->snd_ssthresh = ask_threshold(end);
		HOOK(end, cwnd_event, CA_EVENT_LOSS);
		prepare_undo(end);
	}
	tp->snd_cwnd = in_flight(tp) + 1;
	end->used_ticks = now.ticks;
	if (state <= TCP_CA_Disorder && tp->sacked_out >= SYSCTL(reordering))
		tp->reordering = min(tp->reordering, SYSCTL(reordering));
	set_ca_state(end, TCP_CA_Loss);
	begin_episode(tp);
	/* RFC 5682 3.1, step 1 */
	end->undo.forward = SYSCTL(frto) && (state < TCP_CA_Recovery || again);
}

/* RFC 6298 5.4 to 5.6 */
static void time_out(struct end *end)
{
	enter_loss(end);
	ICSK(end)->icsk_retransmits++;
	resend(end, end->board.first, 1);
	ICSK(end)->icsk_rto = min(2 * ICSK(end)->icsk_rto, MOST_TIMEOUT_TICKS);
	alarm_set(end, ALARM_TIMEOUT, ICSK(end)->icsk_rto);
}

/* RFC 8985 7.3: one new segment whatever the window, or else the last one again. */
static void probe_tail(struct end *end)
{
	struct tcp_sock *tp = &end->tp;
	bool has_new = unsent_bytes(tp) && segments_welcome(end, 1);

	if (tp->tlp_high_seq || (has_new && must_wait(end))) {
		alarm_set(end, ALARM_TIMEOUT, max(ticks_to_timeout(end), 1u));
		return;
	}
	if (has_new)
		send_burst(end, 1);
	else if (!sent_at(&end->board, end->board.next - 1)->sacked)
		send_copies(end, end->board.next - 1, 1);
	end->probe_resent = !has_new;
	tp->tlp_high_seq = tp->snd_nxt;
	alarm_set(end, ALARM_TIMEOUT, ICSK(end)->icsk_rto);
}

/* What might only have been reordered is now overdue. */
static void end_reordering_wait(struct end *end)
{
	struct tcp_sock *tp = &end->tp;
	u32 flying = in_flight(tp);

	rack_mark_losses(end);
	alarm_set(end, ALARM_TIMEOUT, max(ticks_to_timeout(end), 1u));
	if (in_flight(tp) == flying)
		return;
	if (CA_STATE(end) != TCP_CA_Recovery) {
		enter_recovery(end, false);
		if (!controls_all(end))
			reduce_in_proportion(tp, 1, false);
	}
	resend_losses(end);
}
