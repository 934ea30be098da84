/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What a host does as packets arrive and timers fire. */
#pragma once
#include "connection.h"

/* A flow of UDP at a constant rate. */
struct stream {
	struct timer timer;
	double due_ns, gap_ns;
	u32 flow, route, ip_bytes, payload_bytes;
};

static void send_datagram(struct stream *stream)
{
	struct frame *frame = frame_new();

	*frame = (struct frame){
		.packet = { .ip_bytes = stream->ip_bytes,
			    .flow = ~stream->flow,
			    .route = stream->route },
		.header.length = stream->payload_bytes,
		.cookie = stream->flow,
	};
	wire_put(frame);
	timer_set(&stream->timer, stream->due_ns += stream->gap_ns);
}

static void hand_over_joined(struct end *end)
{
	struct frame *frame = end->joining;

	end->joining = NULL;
	timer_stop(&end->timers[TIMER_JOIN]);
	take_segment(end, frame);
	discard(&frame->packet);
}

static inline bool follows_on(const struct frame *run, const struct frame *frame)
{
	return run->header.seq + run->header.length == frame->header.seq &&
	       run->packet.marked == frame->packet.marked &&
	       run->packet.markable == frame->packet.markable;
}

/* The packets of a large segment are joined as the relay joins them: see relay/arrivals.h. */
static inline void take_frame(struct frame *frame)
{
	struct end *end = frame->to;
	bool waits = frame->continued && hosts.join_ns;

	if (end && end->joining && !follows_on(end->joining, frame))
		hand_over_joined(end);
	if (!end || end->cookie != frame->cookie) {
		if (!end)
			received_bytes[frame->cookie] += frame->header.length;
		return discard(&frame->packet);
	}
	if (end->joining) {
		end->joining->header.length += frame->header.length;
		end->joining->header.flags |= frame->header.flags;
		end->joining->segments++;
		discard(&frame->packet);
	} else {
		end->joining = frame;
	}
	if (waits)
		timer_set(&end->timers[TIMER_JOIN], now.ns + hosts.join_ns);
	else
		hand_over_joined(end);
}

static inline void fire(struct timer *timer)
{
	struct end *end = timer->owner;

	if (timer->kind == TIMER_DATAGRAM)
		return send_datagram(timer->owner);
	if (timer->kind == TIMER_JOIN)
		return hand_over_joined(end);
	stamp(&end->tp);
	if (timer->kind == TIMER_SENDER)
		return sound_alarm(end);
	if (timer->kind == TIMER_DELAYED_ACK)
		return send_delayed_ack(end);
	if (timer->kind == TIMER_MERGED_ACK)
		return send_ack(end);
	if (timer->kind == TIMER_QDISC)
		serve_qdisc(end);
	if (end->tp.lost_out > end->tp.retrans_out)
		resend_losses(end);
	send_more(end);
}
