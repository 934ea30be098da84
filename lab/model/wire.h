/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Packets, from one host through the pipeline to another. They carry headers, and only the length
 * of their data.
 */
#pragma once
#include "../link/pipeline.h"
#include "end.h"

/*
 * From a packet's arrival to the answer. A guest of the virtual engine takes about this long, for
 * the relay and the kernel together.
 */
#define HOST_NS (22 * NS_PER_US)

struct frame {
	struct packet packet;
	struct header header;
	struct end *to; /* null for a datagram */
	u32 cookie; /* of that end, which may have gone by then; or the datagram's flow */
	u32 segments; /* that were joined in it */
	bool continued; /* its large segment has more packets */
};

static struct pipeline pipeline;
/* In order of time, which is in `queued_ns`. */
static struct packet_list arrivals;

static inline struct frame *frame_new(void)
{
	return block_take(order_of(sizeof(struct frame)));
}

static inline void discard(struct packet *packet)
{
	block_give(packet, order_of(sizeof(struct frame)));
}

static inline void deliver(struct packet *packet, u64 now_ns)
{
	packet->queued_ns = EPOCH_NS + now_ns + HOST_NS;
	list_push(&arrivals, packet);
}

HOT void wire_put(struct frame *frame)
{
	/* The pipeline has done all that is due by now. */
	pass_on(&pipeline, &frame->packet, now.ns - EPOCH_NS);
}

/* The ECN field of its IP header. */
static inline u32 ecn_field(const struct packet *packet)
{
	return packet->marked ? 3 : 2 * packet->markable;
}

/* As on a kernel, a capture has a large segment before it is cut up. */
static void capture_sent(const struct end *end, const struct frame *frame)
{
	static u32 earlier_bytes;
	struct header large = frame->header;

	large.seq -= earlier_bytes;
	large.length += earlier_bytes;
	earlier_bytes = frame->continued ? large.length : 0;
	if (!frame->continued)
		lab_capture(&end->tp, &large, true, ecn_field(&frame->packet));
}

static inline void wire_send(struct end *end, struct frame *frame)
{
	if (hosts.capture && end->settings.is_sender)
		capture_sent(end, frame);
	wire_put(frame);
}

static bool takes_every_reading;

static inline bool report(const struct link_sample *sample)
{
	const struct meter *meter = &pipeline.hops[sample->hop].meter;
	bool dropped = sample->drops != meter->sampled_drops;

	if (!takes_every_reading && sample->time_us - meter->sampled_us <
					    (dropped ? hosts.drop_reading_us : hosts.reading_us))
		return false;
	lab_reading(sample);
	return true;
}
