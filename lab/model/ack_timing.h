/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * When a receiver sends its ACKs. RFC 5681 4.2 gives the bounds. Within them Linux answers each
 * segment for a while after a start or a duplicate, and merges ACKs that tell of the same hole.
 */
#pragma once
#include "frames.h"

#define LEAST_DELAY_TICKS (HZ / 25u)
#define MOST_DELAY_TICKS (HZ / 5u)
#define QUICK_ACKS 16
/* So many ACKs of one hole go at once, which is what fast retransmit needs. */
#define UNMERGED_ACKS 3
#define MOST_MERGE_NS NS_PER_MS

static void allow_quick_acks(struct end *end, u32 most)
{
	u32 window = end->tp.rcv_wnd / (2 * ICSK(end)->icsk_ack.rcv_mss) ?: 2;

	end->receiver.quick_acks = max(end->receiver.quick_acks, min(window, most));
}

static void hurry_acks(struct end *end, u32 most)
{
	allow_quick_acks(end, most);
	end->receiver.converses = false;
	end->receiver.ack_ticks = LEAST_DELAY_TICKS;
}

/* For data in order. The delay follows the gaps between segments. */
static inline void follow_arrivals(struct end *end)
{
	struct receiver *receiver = &end->receiver;
	u32 gap = now.ticks - ICSK(end)->icsk_ack.lrcvtime;

	if (!receiver->ack_ticks)
		hurry_acks(end, QUICK_ACKS);
	else if (gap < receiver->ack_ticks)
		receiver->ack_ticks = receiver->ack_ticks / 2 + max(gap, LEAST_DELAY_TICKS / 2);
	else if (gap > ICSK(end)->icsk_rto)
		allow_quick_acks(end, QUICK_ACKS);
	ICSK(end)->icsk_ack.lrcvtime = now.ticks;
}

/* An end that answers data with data can wait, and send its ACK with that. */
static inline void note_answer(struct end *end)
{
	if ((u32)now.ticks - ICSK(end)->icsk_ack.lrcvtime < end->receiver.ack_ticks)
		end->receiver.converses = true;
}

static inline void delay_ack(struct end *end)
{
	struct receiver *receiver = &end->receiver;
	u32 most = max(ticks_of(end->tp.srtt_us / 8), LEAST_DELAY_TICKS);
	u32 ticks = min(min(receiver->ack_ticks, most), MOST_DELAY_TICKS);

	if (!(ICSK(end)->icsk_ack.pending & ICSK_ACK_TIMER)) {
		ICSK(end)->icsk_ack.pending |= ICSK_ACK_TIMER;
		receiver->ack_due_ticks = now.ticks + ticks;
		timer_set(&end->timers[TIMER_DELAYED_ACK], after_ticks(ticks));
	} else if (receiver->ack_due_ticks <= now.ticks + ticks / 4) {
		send_ack(end);
	}
}

static void send_delayed_ack(struct end *end)
{
	struct receiver *receiver = &end->receiver;

	receiver->ack_ticks = receiver->converses ?
				      LEAST_DELAY_TICKS :
				      min(2 * receiver->ack_ticks, ICSK(end)->icsk_rto);
	receiver->converses = false;
	send_ack(end);
}

/* It waits for a twentieth of a round trip at most. */
static void merge_ack(struct end *end)
{
	struct receiver *receiver = &end->receiver;
	const struct tcp_sock *tp = &end->tp;
	u64 rtt_ns = min(tp->rcv_rtt_est.rtt_us, tp->srtt_us) * (NS_PER_US / 8);

	if (receiver->repeated_seq != tp->rcv_nxt) {
		receiver->repeated_seq = tp->rcv_nxt;
		receiver->repeats = 0;
	}
	if (!tp->rx_opt.sack_ok || receiver->merged_acks >= SYSCTL(comp_sack_nr) ||
	    receiver->repeats++ < UNMERGED_ACKS)
		send_ack(end);
	else if (!receiver->merged_acks++)
		timer_set(&end->timers[TIMER_MERGED_ACK], now.ns + min(rtt_ns / 20, MOST_MERGE_NS));
}

/* `pushed` is whether the program has just read the end of a write. */
static inline void acknowledge(struct end *end, bool pushed)
{
	const struct receiver *receiver = &end->receiver;
	u8 pending = ICSK(end)->icsk_ack.pending;

	if (!(pending & ICSK_ACK_SCHED))
		return;
	if (pending & ICSK_ACK_NOW || hosts.ack_every_packet ||
	    end->tp.rcv_nxt - receiver->acked_seq > ICSK(end)->icsk_ack.rcv_mss ||
	    (!receiver->converses && (receiver->quick_acks || pushed)))
		send_ack(end);
	else if (receiver->count)
		merge_ack(end);
	else
		delay_ack(end);
}
