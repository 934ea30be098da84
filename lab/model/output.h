/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Sends data, new and lost, as the two windows and pacing allow. */
#pragma once
#include "ack_timing.h"
#include "alarms.h"
#include "pacing.h"
#include "send_buffer.h"

static inline bool ends_stream(const struct end *end, const struct sent *sent)
{
	return end->fin_queued && sent->end_seq == end->tp.write_seq;
}

static inline struct frame *frame_of_segment(struct end *end, const struct sent *sent)
{
	struct tcp_sock *tp = &end->tp;
	bool fin = ends_stream(end, sent);
	struct frame *frame =
		frame_of(end, sent->seq, sent->end_seq - sent->seq - fin,
			 ACK | (fin ? FIN : 0) | (sent->end_seq == tp->write_seq ? PSH : 0));

	/* RFC 3168 6.1.5 leaves retransmissions unmarked. */
	if (tp->ecn_flags & TCP_ECN_OK && frame->header.length && !sent->resent) {
		frame->packet.markable = true;
		frame->header.flags |= tp->ecn_flags & TCP_ECN_QUEUE_CWR ? CWR : 0;
		tp->ecn_flags &= ~TCP_ECN_QUEUE_CWR;
	}
	return frame;
}

/* As one large segment. The caller counts them as in flight afterwards. Returns their data. */
HOT u32 transmit(struct end *end, u32 first, u32 count)
{
	struct tcp_sock *tp = &end->tp;
	u64 late_ns = now.ns > tp->tcp_wstamp_ns ? now.ns - tp->tcp_wstamp_ns : 0;
	u64 sent_us = late_ns ? now.us : tp->tcp_wstamp_ns / NS_PER_US;
	u32 bytes = 0;

	tp->tcp_wstamp_ns += late_ns;
	if (!in_flight(tp))
		HOOK(end, cwnd_event, CA_EVENT_TX_START);
	tp->lsndtime = now.ticks;
	note_answer(end);
	note_ack_sent(end);
	if (!tp->packets_out)
		tp->first_tx_mstamp = tp->delivered_mstamp = sent_us;
	for (u32 i = 0; i < count; i++) {
		struct sent *sent = sent_at(&end->board, first + i);
		struct frame *frame = frame_of_segment(end, sent);

		sent->sent_us = sent_us;
		rate_note_sent(tp, sent);
		list_as_newest(&end->board, first + i);
		frame->continued = i + 1 < count;
		tp->data_segs_out += frame->header.length > 0;
		bytes += frame->header.length;
		send_in_turn(end, frame);
	}
	tp->bytes_sent += bytes;
	pace(end, bytes, late_ns);
	return bytes;
}

static inline void send_burst(struct end *end, u32 count)
{
	struct tcp_sock *tp = &end->tp;
	u32 first = end->board.next, seq = tp->snd_nxt;
	bool was_idle = !tp->packets_out;

	for (u32 i = 0; i < count; i++) {
		u32 left = tp->write_seq - seq;
		u32 bytes = left <= tp->mss_cache + end->fin_queued ? left : tp->mss_cache;

		board_add(&end->board, seq, seq + bytes);
		seq += bytes;
		if (bytes < tp->mss_cache)
			tp->snd_sml = seq;
	}
	sent_at(&end->board, first)->charged = true;
	SK(end)->sk_wmem_queued += BUFFER_OVERHEAD_BYTES;
	transmit(end, first, count);
	tp->snd_nxt = seq;
	tp->packets_out += count;
	tp->prr_out += is_reducing(end) ? count : 0;
	if (was_idle)
		await_timeout(end);
}

/* Of the new segments, how many the receiver has room for, up to `most`. */
static inline u32 segments_welcome(const struct end *end, u32 most)
{
	const struct tcp_sock *tp = &end->tp;
	u32 room = excess(tp->snd_wnd, tp->snd_nxt - tp->snd_una);
	u32 waiting = unsent_bytes(tp) - end->fin_queued;

	if (min(room, waiting) >= (u64)most * tp->mss_cache)
		return most;
	if (waiting > room)
		return room / tp->mss_cache;
	return waiting ? (waiting - 1) / tp->mss_cache + 1 : 1;
}

/* Returns whether it sent any. */
static inline bool send_new_data(struct end *end)
{
	struct tcp_sock *tp = &end->tp;
	u32 most = burst_segments(end), before_seq = tp->snd_nxt;
	bool filled = false, unwelcome = false;

	while (unsent_bytes(tp) && !must_wait(end) && in_flight(tp) < tp->snd_cwnd) {
		/* Two bursts to a window at least, so that one ACK does not decide all. */
		u32 room = min(tp->snd_cwnd - in_flight(tp), max(tp->snd_cwnd / 2, 1u));
		u32 count = segments_welcome(end, min(room, most));

		if (!count) {
			unwelcome = true;
			break;
		}
		if (count < most && (u64)count * tp->mss_cache + 1 < unsent_bytes(tp) &&
		    awaits_larger_burst(end, count)) {
			unwelcome = count < room;
			filled = !unwelcome;
			break;
		}
		send_burst(end, count);
	}
	if (unwelcome)
		chrono_start(tp, TCP_CHRONO_RWND_LIMITED);
	else if (tp->chrono_type == TCP_CHRONO_RWND_LIMITED)
		chrono_stop(tp, TCP_CHRONO_RWND_LIMITED);
	filled |= in_flight(tp) >= tp->snd_cwnd;
	if (tp->snd_nxt != before_seq || filled)
		note_window_use(end, filled);
	if (tp->snd_nxt == before_seq)
		return false;
	if (!unsent_bytes(tp) && end->unwritten_bytes && !uses_window(tp))
		chrono_start(tp, TCP_CHRONO_SNDBUF_LIMITED);
	await_tail_probe(end, ticks_to_timeout(end));
	return true;
}

/* A program that has closed sends its FIN once it has written all. */
static bool queue_fin(struct end *end)
{
	if (!end->closing || end->fin_queued || end->unwritten_bytes)
		return false;
	set_state(end, STATE(end) == TCP_CLOSE_WAIT ? TCP_LAST_ACK : TCP_FIN_WAIT1);
	end->fin_queued = true;
	end->tp.write_seq++;
	SK(end)->sk_wmem_queued++;
	chrono_start(&end->tp, TCP_CHRONO_BUSY);
	return true;
}

/* Whenever something may have made room. */
static inline void send_more(struct end *end)
{
	do {
		if (unsent_bytes(&end->tp))
			send_new_data(end);
	} while (wake_writer(end) || (end->closing && queue_fin(end)));
}

/* A tail-loss probe is such a copy too, but is not counted as in flight. */
static void send_copies(struct end *end, u32 first, u32 count)
{
	for (u32 i = 0; i < count; i++)
		sent_at(&end->board, first + i)->resent = true;
	end->tp.total_retrans += count;
	end->tp.bytes_retrans += transmit(end, first, count);
	TRACE(end, on_retransmit);
}

static void resend(struct end *end, u32 first, u32 count)
{
	struct undo *undo = &end->undo;

	send_copies(end, first, count);
	for (u32 i = 0; i < count; i++)
		sent_at(&end->board, first + i)->resend_out = true;
	end->tp.retrans_out += count;
	end->tp.prr_out += is_reducing(end) ? count : 0;
	undo->unexplained = max(undo->unexplained, 0) + count;
	undo->first_resent_ms = undo->first_resent_ms ?: now.ms;
}

static void resend_losses(struct end *end)
{
	struct scoreboard *board = &end->board;
	struct tcp_sock *tp = &end->tp;
	u32 first;

	while (next_to_resend(board, &first) && !must_wait(end) && in_flight(tp) < tp->snd_cwnd) {
		u32 most = min(tp->snd_cwnd - in_flight(tp), burst_segments(end)), count = 1;

		/* Only what left in one burst leaves in one again. */
		while (count < most && first + count != board->next &&
		       awaits_resend(sent_at(board, first + count)) &&
		       sent_at(board, first + count)->sent_us == sent_at(board, first)->sent_us)
			count++;
		resend(end, first, count);
		if (first == board->first && !alarm_is(end, ALARM_REORDERING))
			alarm_set(end, ALARM_TIMEOUT, ICSK(end)->icsk_rto);
	}
}
