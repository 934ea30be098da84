/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Takes in an ACK, with the algorithm's hooks in the order in which Linux 6.12 calls them. */
#pragma once
#include "output.h"
#include "recovery.h"

/* It has arrived, and that was not known. */
HOT void take_arrival(struct end *end, u32 number, struct news *news, struct span *times)
{
	struct tcp_sock *tp = &end->tp;
	struct sent *sent = sent_at(&end->board, number);

	if (!sent->resent) {
		times->first_us =
			times->first_us ? min(times->first_us, sent->sent_us) : sent->sent_us;
		times->last_us = max(times->last_us, sent->sent_us);
		if (before(sent->seq, news->lowest_original_seq))
			news->lowest_original_seq = sent->seq;
		if (!after(sent->end_seq, tp->high_seq))
			news->flags |= COVERS_ORIGINAL;
	}
	if (tp->rx_opt.sack_ok) {
		tp->delivered++;
		if (!sent->resent || !tp->rx_opt.tstamp_ok || times == &news->sacked_times ||
		    !before(tp->rx_opt.rcv_tsecr, sent->sent_us / 1000))
			rack_note_delivered(end, sent);
	}
	rate_note_delivered(tp, sent, &news->rate);
	tp->lost_out -= sent->lost;
	sent->lost = false;
	forget_resend(tp, sent);
	uncharge(end, sent);
	unlist(&end->board, number);
}

static inline void take_sack_block(struct end *end, struct range block, struct news *news)
{
	struct scoreboard *board = &end->board;

	for (u32 number = number_at(end, block.from);; number++) {
		struct sent *sent;

		number = skip_sacked(board, number);
		sent = sent_at(board, number);
		if (number == board->next || after(sent->end_seq, block.to))
			return;
		take_arrival(end, number, news, &news->sacked_times);
		if (after(sent->end_seq, highest_sacked_seq(end)))
			board->sacked_to = sent->end_seq;
		sent->sacked = true;
		sent->later = number + 1;
		end->tp.sacked_out++;
		news->flags |= SACKS_DATA;
	}
}

/* RFC 2883 5: the first block is below the ACK, or within the second. */
static inline bool has_dsack(const struct header *header)
{
	const struct range *sacks = header->sacks;

	return before(sacks[0].from, header->ack) ||
	       (header->sack_count > 1 && !before(sacks[0].from, sacks[1].from) &&
		!after(sacks[0].to, sacks[1].to));
}

/* Linux counts a duplicate as delivered, since it has crossed the path. */
static void take_dsack(struct end *end, struct range duplicate, struct news *news)
{
	struct tcp_sock *tp = &end->tp;
	u32 segments = (duplicate.to - duplicate.from - 1) / tp->mss_cache + 1;

	tp->dsack_dups += segments;
	tp->delivered += segments;
	news->flags |= HAS_DSACK;
	if (segments == 1 && tp->tlp_high_seq == duplicate.to)
		news->flags |= DSACKS_PROBE;
	else if (tp->reord_seen)
		end->reordering.dsack = true;
	note_needless(end, duplicate, segments);
	/* Both copies came, with a hole still before them. */
	if (after(duplicate.from, tp->snd_una))
		news->lowest_original_seq = duplicate.from;
}

static void take_sacks(struct end *end, const struct header *header, struct news *news)
{
	bool dsack = has_dsack(header);

	if (dsack)
		take_dsack(end, header->sacks[0], news);
	for (u32 i = header->sack_count; i-- > dsack;)
		take_sack_block(end, header->sacks[i], news);
	if (before(news->lowest_original_seq, news->prior_highest_sacked) &&
	    (CA_STATE(end) != TCP_CA_Loss || end->undo.possible))
		note_reordering(end, news->lowest_original_seq);
	news->lowest_original_seq = end->tp.snd_nxt;
}

static inline void take_cumulative(struct end *end, u32 ack, struct news *news)
{
	struct scoreboard *board = &end->board;
	struct tcp_sock *tp = &end->tp;

	for (; board->first != board->next; board->first++, news->acked++) {
		struct sent *sent = sent_at(board, board->first);

		if (after(sent->end_seq, ack))
			break;
		if (sent->resent)
			news->flags |= ACKS_RESENT;
		if (sent->sacked)
			tp->sacked_out--;
		else
			take_arrival(end, board->first, news, &news->acked_times);
	}
	tp->packets_out -= news->acked;
	tp->bytes_acked += ack - tp->snd_una;
	SK(end)->sk_wmem_queued -= ack - tp->snd_una;
	tp->snd_una = ack;
	ICSK(end)->icsk_retransmits = 0;
	news->flags |= ADVANCES | ACKS_DATA | RESTARTS_TIMER;
	if (!tp->packets_out)
		chrono_stop(tp, TCP_CHRONO_BUSY);
	if (!tp->rx_opt.sack_ok) {
		settle_duplicates(tp, news->acked);
		if (news->flags & ACKS_RESENT)
			news->flags &= ~COVERS_ORIGINAL;
	} else if (before(news->lowest_original_seq, news->prior_highest_sacked)) {
		note_reordering(end, news->lowest_original_seq);
	}
}

/*
 * The timeout goes by the oldest segment that the ACK covers, and the algorithm by the newest.
 * After a retransmission only a SACK or a timestamp can tell (RFC 6298 3).
 */
static inline void measure_rtt(struct end *end, struct news *news)
{
	struct tcp_sock *tp = &end->tp;
	struct span acked = news->flags & ACKS_RESENT ? (struct span){} : news->acked_times;
	u64 oldest_us = acked.first_us ?: news->sacked_times.first_us;
	u64 newest_us = news->sacked_times.last_us ?: acked.last_us;

	news->rate.rtt_us = -1;
	if (!oldest_us && (!news->acked || !tp->rx_opt.tstamp_ok))
		return;
	news->rate.rtt_us = oldest_us ? now.us - newest_us : echoed_rtt_us(tp);
	news->rate.is_ack_delayed = acked.first_us && news->acked == 1 &&
				    tp->snd_una - news->prior_una < tp->mss_cache &&
				    news->rate.prior_delivered + 1 == tp->delivered;
	if (!news->rate.is_ack_delayed || news->rate.rtt_us < min_rtt_us(tp))
		follow_minimum(tp, news->rate.rtt_us);
	take_rtt(end, oldest_us ? now.us - oldest_us : news->rate.rtt_us);
	/* What has been SACKed left before the hole was last sent, so that is not overdue. */
	if (!news->acked && oldest_us < first_unacked(end)->sent_us)
		news->flags |= RESTARTS_TIMER;
}

static inline void tell_of_ack(struct end *end, const struct news *news, bool slow_path)
{
	const struct tcp_sock *tp = &end->tp;
	struct ack_sample sample = {
		.pkts_acked = news->acked,
		.rtt_us = news->rate.rtt_us,
		.in_flight = tp->mss_cache * (tp->delivered - news->rate.prior_delivered),
	};

	HOOK(end, pkts_acked, ADDRESS(&sample));
	HOOK(end, in_ack_event,
	     (slow_path ? CA_ACK_SLOWPATH : 0) |
		     (news->flags & MOVES_WINDOW ? CA_ACK_WIN_UPDATE : 0) |
		     (news->flags & ECHOES_MARK ? CA_ACK_ECE : 0));
}

static inline void control_congestion(struct end *end, const struct news *news)
{
	const struct rate_sample *rate = &news->rate;
	/* On a path that is known to reorder, a SACK is no sign of trouble. */
	u32 progress = end->tp.reordering > SYSCTL(reordering) ? ACKS_DATA | SACKS_DATA : ACKS_DATA;

	if (controls_all(end)) {
		HOOK(end, cong_control, end->tp.snd_una, news->flags, ADDRESS(rate));
		return;
	}
	if (is_reducing(end)) {
		reduce_in_proportion(&end->tp, rate->acked_sacked,
				     news->flags & ADVANCES && !rate->losses);
	} else if (news->flags & progress) {
		ask_growth(end, rate->acked_sacked);
		end->used_ticks = now.ticks;
	}
	follow_window_with_pace(end);
}

static inline void take_window(struct end *end, const struct header *header, struct news *news)
{
	struct tcp_sock *tp = &end->tp;

	if (header->window > tp->snd_wnd || after(header->ack, tp->snd_una)) {
		news->flags |= MOVES_WINDOW;
		tp->snd_wnd = header->window;
		tp->max_window = max(tp->max_window, tp->snd_wnd);
	}
}

/* Member by member, since V8 makes a call to clear so many bytes at once. */
static inline void begin_news(const struct end *end, const struct header *header, struct news *news)
{
	const struct tcp_sock *tp = &end->tp;

	news->flags = (header->length || header->flags & FIN ? CARRIES_DATA : 0) |
		      (header->flags & ECE && tp->ecn_flags & TCP_ECN_OK ? ECHOES_MARK : 0);
	news->prior_una = tp->snd_una;
	news->prior_highest_sacked = highest_sacked_seq(end);
	news->lowest_original_seq = tp->snd_nxt;
	news->acked = 0;
	news->acked_times = news->sacked_times = (struct span){};
	news->rate = (struct rate_sample){ .prior_in_flight = in_flight(tp) };
}

static inline void take_ack(struct end *end, const struct header *header)
{
	struct tcp_sock *tp = &end->tp;
	u32 delivered = tp->delivered, lost = tp->lost;
	bool had_packets = tp->packets_out;
	bool slow_path = header->sack_count || header->window != tp->snd_wnd ||
			 header->flags & ~(ACK | PSH) || header->ack == tp->snd_una;
	enum next_step step = SEND_AS_USUAL;
	struct news news;

	begin_news(end, header, &news);
	if (before(header->ack, tp->snd_una))
		return;
	take_window(end, header, &news);
	if (header->sack_count)
		take_sacks(end, header, &news);
	if (header->ack != tp->snd_una)
		take_cumulative(end, header->ack, &news);
	if (had_packets) {
		measure_rtt(end, &news);
		if (news.flags & ECHOES_MARK)
			tp->delivered_ce += tp->delivered - delivered;
		tell_of_ack(end, &news, slow_path);
		rack_adapt(end, &news.rate);
	}
	if (tp->tlp_high_seq)
		judge_probe(end, &news);
	if (news.flags & HAS_DSACK ||
	    (had_packets && (CA_STATE(end) != TCP_CA_Open || is_duplicate(&news) ||
			     news.flags & (SACKS_DATA | ECHOES_MARK))))
		step = follow_trouble(end, &news);
	if (!had_packets)
		return;
	if (news.flags & RESTARTS_TIMER && !await_tail_probe(end, ICSK(end)->icsk_rto))
		await_timeout(end);

	news.rate.acked_sacked = tp->delivered - delivered;
	news.rate.losses = tp->lost - lost;
	rate_finish(tp, &news.rate);
	control_congestion(end, &news);
	if (end->unwritten_bytes && in_flight(tp) < tp->snd_cwnd)
		tune_send_buffer(end);
	if (step == SEND_NEW && !send_new_data(end)) {
		end->undo.forward = false;
		step = SEND_LOST;
	}
	if (step == SEND_LOST)
		resend_losses(end);
}
