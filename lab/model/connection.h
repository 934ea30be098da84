/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* A connection's life (RFC 9293): its handshake, each segment that arrives, and its close. */
#pragma once
#include "ack.h"
#include "ends.h"
#include "receive.h"
#include "timeouts.h"

#define SYN_BYTES 60
/* Linux's timeout of a SYN doubles only after so many. */
#define EVEN_SYN_TIMEOUTS 4
#define MOST_SYN_TIMEOUTS 10
#define MOST_TIMEOUTS 15
#define MAX_FLOWS 256

/* By flow: the data that its receivers' programs have read. */
static u64 received_bytes[MAX_FLOWS];

static inline const struct algorithm *chosen_algorithm(const struct end *end)
{
	return (const struct algorithm *)(size_t)end->settings.algorithm;
}

static inline bool algorithm_asks_for_ecn(const struct end *end)
{
	return chosen_algorithm(end)->ops.flags & TCP_CONG_NEEDS_ECN;
}

static void send_syn(struct end *end)
{
	struct tcp_sock *tp = &end->tp;
	bool answers = STATE(end) == TCP_SYN_RECV;
	struct frame *frame;

	fit_window_clamp(end);
	end->receiver.threshold_bytes = tp->window_clamp;
	tp->rcv_wnd = min(tp->window_clamp, UNSCALED_WINDOW_BYTES);
	frame = frame_of(end, FIRST_SEQ, 0, SYN | (answers ? ACK : 0));
	frame->packet.ip_bytes = SYN_BYTES;
	if (tp->ecn_flags & TCP_ECN_OK)
		frame->header.flags |= answers ? ECE : ECE | CWR;
	end->syn_us = now.us;
	wire_send(end, frame);
	timer_set(&end->timers[TIMER_SENDER], after_ticks(ICSK(end)->icsk_rto));
}

static void call(struct end *end)
{
	STATE(end) = TCP_SYN_SENT;
	end->tp.ecn_flags = SYSCTL(ecn) == 1 || algorithm_asks_for_ecn(end) ? TCP_ECN_OK : 0;
	send_syn(end);
}

static void close_end(struct end *end)
{
	if (STATE(end) == TCP_CLOSE)
		return;
	set_state(end, TCP_CLOSE);
	HOOK(end, release);
	timer_stop(&end->timers[TIMER_SENDER]);
	timer_stop(&end->timers[TIMER_PACING]);
}

/* Both ends go at once, as if a reset could not be lost. */
static void abort_connection(struct end *end)
{
	close_end(end);
	close_end(end->peer);
	end_free(end->peer);
	end_free(end);
}

static void repeat_syn(struct end *end)
{
	u32 count = ++end->tp.total_retrans;

	if (count > MOST_SYN_TIMEOUTS)
		return abort_connection(end);
	if (STATE(end) == TCP_SYN_RECV || count > EVEN_SYN_TIMEOUTS)
		ICSK(end)->icsk_rto *= 2;
	/* In case it was ECN that the path refused (RFC 3168 6.1.1.1). */
	if (STATE(end) == TCP_SYN_SENT)
		end->tp.ecn_flags = 0;
	send_syn(end);
}

static void establish(struct end *end, const struct header *header)
{
	struct tcp_sock *tp = &end->tp;
	u32 rtt_us = tp->total_retrans ? echoed_rtt_us(tp) : now.us - end->syn_us;

	timer_stop(&end->timers[TIMER_SENDER]);
	follow_minimum(tp, rtt_us);
	take_rtt(end, rtt_us);
	tp->snd_wnd = tp->max_window = header->window;
	tp->delivered = 1;
	tp->bytes_acked = STATE(end) == TCP_SYN_SENT;
	tp->lsndtime = end->used_ticks = ICSK(end)->icsk_ack.lrcvtime = now.ticks;
	/* RFC 5681 3.1, though Linux overlooks one loss. */
	tp->snd_cwnd = tp->total_retrans > 1 ? 1 : TCP_INIT_CWND;
	end->receiver.read_from_us = now.us;
	STATE(end) = TCP_ESTABLISHED;
	follow_window_with_pace(end);
	end->algorithm = chosen_algorithm(end);
	HOOK(end, init);
	tune_send_buffer(end);
	notify(end, NOTICE_ESTABLISHED);
}

static void take_syn(struct end *end, const struct header *header)
{
	bool ecn = header->flags & ECE;

	end->receiver.echo_ms = header->tsval;
	if (STATE(end) == TCP_LISTEN) {
		STATE(end) = TCP_SYN_RECV;
		end->tp.ecn_flags = ecn && (SYSCTL(ecn) || algorithm_asks_for_ecn(end));
		return send_syn(end);
	}
	if (STATE(end) == TCP_SYN_RECV)
		return repeat_syn(end);
	if (STATE(end) == TCP_SYN_SENT) {
		end->tp.ecn_flags &= ecn;
		establish(end, header);
	}
	send_ack(end);
	send_more(end);
}

/* Its program closes in turn as soon as it has read the end. */
static void follow_closing(struct end *end)
{
	const struct tcp_sock *tp = &end->tp;
	bool heard = end->receiver.has_fin && tp->rcv_nxt == end->receiver.fin_seq;
	bool told = end->fin_queued && tp->snd_una == tp->write_seq;
	enum tcp_state state = STATE(end);

	if (heard &&
	    (state == TCP_ESTABLISHED || state == TCP_FIN_WAIT1 || state == TCP_FIN_WAIT2)) {
		notify(end, NOTICE_END_OF_DATA);
		end->closing = true;
		if (state == TCP_ESTABLISHED)
			return set_state(end, TCP_CLOSE_WAIT);
		send_ack(end);
		if (!told)
			set_state(end, TCP_CLOSING);
	}
	if (heard && told)
		close_end(end);
	else if (told && state == TCP_FIN_WAIT1)
		set_state(end, TCP_FIN_WAIT2);
}

static inline void let_program_read(struct end *end, u32 bytes)
{
	if (!end->settings.is_sender)
		received_bytes[end->flow] += bytes;
	if (end->awaited_bytes && end->tp.bytes_received >= end->awaited_bytes) {
		end->awaited_bytes = 0;
		notify(end, NOTICE_RECEIVED);
	}
}

static inline void trace_arrival(struct end *end, const struct header *header)
{
	struct sk_buff skb = { { header->seq, header->seq + header->length + (header->flags & FIN),
				 header->ack } };

	if (STATE(end) != TCP_FIN_WAIT2)
		TRACE(end, on_segment, ADDRESS(&skb));
}

static void take_segment(struct end *end, const struct frame *frame)
{
	const struct header *header = &frame->header;
	struct tcp_sock *tp = &end->tp;
	u32 read_seq = tp->rcv_nxt;

	if (hosts.capture && end->settings.is_sender)
		lab_capture(tp, header, false, ecn_field(&frame->packet));
	/* As in TIME-WAIT, in case the last ACK was lost. */
	if (STATE(end) == TCP_CLOSE)
		return header->flags & FIN ? send_ack(end) : (void)0;
	if (!(header->flags & SYN) && STATE(end) != TCP_SYN_RECV)
		trace_arrival(end, header);
	stamp(tp);
	tp->rx_opt.rcv_tsval = header->tsval;
	tp->rx_opt.rcv_tsecr = header->tsecr;
	if (header->flags & SYN)
		return take_syn(end, header);
	if (STATE(end) == TCP_SYN_RECV)
		establish(end, header);
	if (refuse_as_stale(end, header))
		return;
	/* RFC 7323 4.3 */
	if (!after(header->seq, end->receiver.acked_seq) &&
	    !before(header->tsval, end->receiver.echo_ms))
		end->receiver.echo_ms = header->tsval;

	/* Most are data for a receiver, of which the ACK says nothing. */
	if (tp->packets_out || header->sack_count || header->window != tp->snd_wnd)
		take_ack(end, header);
	if (header->length || header->flags & FIN) {
		take_data(end, frame);
		let_program_read(end, tp->rcv_nxt - read_seq);
	}
	if (end->closing || end->receiver.has_fin)
		follow_closing(end);
	if (STATE(end) != TCP_CLOSE) {
		send_more(end);
		acknowledge(end, header->flags & PSH && !end->settings.reads_seldom &&
					 tp->rcv_nxt != read_seq);
	} else if (STATE(end->peer) == TCP_CLOSE) {
		abort_connection(end);
	}
}

static void sound_alarm(struct end *end)
{
	if (STATE(end) == TCP_SYN_SENT || STATE(end) == TCP_SYN_RECV)
		repeat_syn(end);
	else if (!end->tp.packets_out)
		return;
	else if (end->alarm == ALARM_REORDERING)
		end_reordering_wait(end);
	else if (end->alarm == ALARM_TAIL_PROBE)
		probe_tail(end);
	else if (ICSK(end)->icsk_retransmits >= MOST_TIMEOUTS)
		abort_connection(end);
	else
		time_out(end);
}
