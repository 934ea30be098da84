/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Makes an end's packets. Each is an ACK too. */
#pragma once
#include "hooks.h"
#include "islands.h"
#include "receive_window.h"
#include "wire.h"

static inline void note_ack_sent(struct end *end)
{
	struct receiver *receiver = &end->receiver;

	end->tp.rcv_wnd = choose_window(end);
	receiver->acked_seq = end->tp.rcv_nxt;
	receiver->merged_acks = 0;
	if (ICSK(end)->icsk_ack.pending & ICSK_ACK_SCHED && receiver->quick_acks)
		receiver->quick_acks--;
	ICSK(end)->icsk_ack.pending = 0;
	timer_stop(&end->timers[TIMER_DELAYED_ACK]);
	timer_stop(&end->timers[TIMER_MERGED_ACK]);
}

/* After note_ack_sent(). */
HOT struct frame *frame_of(struct end *end, u32 seq, u32 length, u8 flags)
{
	const struct tcp_sock *tp = &end->tp;
	struct frame *frame = frame_new();
	struct header *header = &frame->header;

	header->seq = seq;
	header->ack = tp->rcv_nxt;
	header->length = length;
	header->window = tp->rcv_wnd;
	header->tsval = now.ms;
	header->tsecr = end->receiver.echo_ms;
	header->flags = flags | (tp->ecn_flags & TCP_ECN_DEMAND_CWR ? ECE : 0);
	header->sack_count = 0;
	if (!length)
		write_sacks(end, header);
	frame->packet = (struct packet){
		.ip_bytes = end->header_bytes + length +
			    (header->sack_count ? 4 + 8 * header->sack_count : 0),
		.flow = end->flow_hash,
		.route = end->settings.route,
		.markable = needs_ecn(end) && tp->ecn_flags & TCP_ECN_OK,
	};
	frame->to = end->peer;
	frame->cookie = end->cookie ^ 1;
	frame->segments = 1;
	frame->continued = false;
	return frame;
}

static void send_ack(struct end *end)
{
	end->tp.tcp_wstamp_ns = max(end->tp.tcp_wstamp_ns, now.ns);
	note_ack_sent(end);
	wire_send(end, frame_of(end, end->tp.snd_nxt, 0, ACK));
}
