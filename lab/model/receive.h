/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Takes in a segment's data. */
#pragma once
#include "ack_timing.h"

/* A receiver echoes a mark until the sender says that it has slowed (RFC 3168 6.1.3). */
static inline void take_ecn(struct end *end, const struct frame *frame)
{
	u8 *flags = &end->tp.ecn_flags;

	if (!(*flags & TCP_ECN_OK))
		return;
	if (frame->header.flags & CWR) {
		*flags &= ~TCP_ECN_DEMAND_CWR;
		ICSK(end)->icsk_ack.pending |= ICSK_ACK_NOW;
	}
	if (!frame->packet.markable) {
		/* Then it is probably a retransmission. */
		if (*flags & TCP_ECN_SEEN)
			hurry_acks(end, 2);
		return;
	}
	if (needs_ecn(end))
		HOOK(end, cwnd_event,
		     frame->packet.marked ? CA_EVENT_ECN_IS_CE : CA_EVENT_ECN_NO_CE);
	if (frame->packet.marked && !(*flags & TCP_ECN_DEMAND_CWR)) {
		hurry_acks(end, 2);
		*flags |= TCP_ECN_DEMAND_CWR;
	}
	*flags |= TCP_ECN_SEEN;
}

static void take_out_of_order(struct end *end, struct range data)
{
	struct receiver *receiver = &end->receiver;
	u32 count = end->tp.rx_opt.num_sacks;
	struct range island;

	/* A new block may push out one that a merged ACK has yet to tell of. */
	if (receiver->merged_acks && count > 1 && !touch(receiver->sacks[0], data)) {
		send_ack(end);
		ICSK(end)->icsk_ack.pending |= ICSK_ACK_SCHED;
	}
	island = add_island(receiver, data);
	put_sack_first(end, island);
}

static inline void take_in_order(struct end *end, struct range data)
{
	struct receiver *receiver = &end->receiver;
	struct tcp_sock *tp = &end->tp;
	bool is_first = !tp->bytes_received;
	u32 reached = data.to;

	if (before(data.from, tp->rcv_nxt))
		receiver->duplicate = (struct range){ data.from, tp->rcv_nxt };
	if (receiver->count) {
		reached = join_islands(receiver, reached);
		drop_sacks_in(end, (struct range){ tp->rcv_nxt, reached });
		if (!receiver->count)
			ICSK(end)->icsk_ack.pending |= ICSK_ACK_NOW;
	}
	tp->bytes_received += reached - tp->rcv_nxt;
	tp->rcv_nxt = tp->copied_seq = reached;
	if (is_first)
		fit_window_clamp(end);
	follow_arrivals(end);
	if (data.to - data.from >= tp->mss_cache)
		time_round_trip(end);
	tune_receive_buffer(end);
}

/* A FIN is the last byte of its stream. */
static inline void take_data(struct end *end, const struct frame *frame)
{
	const struct header *header = &frame->header;
	struct receiver *receiver = &end->receiver;
	struct tcp_sock *tp = &end->tp;
	struct range data = { header->seq, header->seq + header->length + (header->flags & FIN) };

	ICSK(end)->icsk_ack.pending |= ICSK_ACK_SCHED;
	ICSK(end)->icsk_ack.rcv_mss =
		max((u32)ICSK(end)->icsk_ack.rcv_mss, min(header->length, tp->mss_cache));
	tp->data_segs_in += header->length ? frame->segments : 0;
	if (header->flags & FIN) {
		receiver->has_fin = true;
		receiver->fin_seq = data.to;
	}
	if (!after(data.to, tp->rcv_nxt)) {
		receiver->duplicate = data;
		hurry_acks(end, QUICK_ACKS);
		return;
	}
	take_ecn(end, frame);
	if (after(data.from, tp->rcv_nxt))
		take_out_of_order(end, data);
	else
		take_in_order(end, data);
	/* Without SACK, a duplicate ACK must not look like a window update. */
	if (tp->rx_opt.sack_ok || !after(data.from, tp->rcv_nxt))
		widen_window(end, header->length);
}

/*
 * PAWS (RFC 7323 5.3) refuses data that is older than the last to have come in order. So a segment
 * that a retransmission of its predecessor has overtaken is as good as lost.
 */
static inline bool refuse_as_stale(struct end *end, const struct header *header)
{
	struct range data = { header->seq, header->seq + header->length };

	if (!header->length || !end->tp.rx_opt.tstamp_ok ||
	    !before(header->tsval + 1, end->receiver.echo_ms))
		return false;
	if (before(data.from, end->tp.rcv_nxt)) {
		end->receiver.duplicate = data;
		hurry_acks(end, QUICK_ACKS);
	}
	send_ack(end);
	return true;
}
