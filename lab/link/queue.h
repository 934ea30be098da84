/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The third stage: a queue of any kind, with step marking. */
#pragma once
#include "fq_codel.h"
#include "pie.h"
#include "red.h"

struct queue {
	struct buffer buffer;
	struct packet_list fifo;
	u64 random;
	u64 changed_ns;
	union {
		struct red red;
		struct pie pie;
		struct codel codel;
		struct fq_codel fq;
	};
};

static void queue_init(struct queue *queue, const struct hop_settings *hop,
		       struct link_sample *totals)
{
	queue->buffer.settings = &hop->queue;
	queue->buffer.totals = totals;
	queue->buffer.frame_bytes = hop->frame_bytes;
	queue->random = hop->queue.seed;
	if (hop->queue.kind == QUEUE_FQ_CODEL)
		queue->fq.lanes = allocate(FQ_LANES * sizeof(struct lane));
}

/* RED and PIE judge a packet as it arrives, behind `ahead_bytes`. False if they have dropped it. */
static inline bool queue_lets_in(struct queue *queue, struct packet *packet, u64 ahead_bytes,
				 u64 now_ns)
{
	struct buffer *buffer = &queue->buffer;
	const struct queue_settings *settings = buffer->settings;

	if (settings->kind == QUEUE_RED)
		return !red_signals(&queue->red, &settings->red, &queue->random, ahead_bytes,
				    now_ns - queue->changed_ns) ||
		       buffer_signal(buffer, packet);
	if (settings->kind != QUEUE_PIE)
		return true;
	pie_advance(&queue->pie, settings, now_ns);
	if (!pie_signals(&queue->pie, settings, &queue->random,
			 ahead_bytes < 2 * buffer->frame_bytes))
		return true;
	if (queue->pie.probability <= PIE_MOST_MARKING)
		return buffer_signal(buffer, packet);
	buffer_drop(buffer, packet);
	return false;
}

static void queue_put(struct queue *queue, struct packet *packet, u64 now_ns)
{
	struct buffer *buffer = &queue->buffer;
	const struct queue_settings *settings = buffer->settings;
	u64 ahead_bytes = buffer->bytes;
	bool admitted;

	buffer_add(buffer, packet, now_ns);
	admitted = queue_lets_in(queue, packet, ahead_bytes, now_ns);
	queue->changed_ns = now_ns;
	if (!admitted)
		return;
	if (settings->kind != QUEUE_FQ_CODEL && buffer_overflows(buffer)) {
		buffer_drop(buffer, packet);
		return;
	}
	if (settings->mark_above_bytes && ahead_bytes > settings->mark_above_bytes)
		buffer_mark(buffer, packet);
	if (settings->kind == QUEUE_FQ_CODEL)
		fq_codel_put(&queue->fq, buffer, packet);
	else
		list_push(&queue->fifo, packet);
}

/* The next packet to send, if any. It is in the buffer until queue_release(). */
HOT struct packet *queue_take(struct queue *queue, u64 now_ns)
{
	struct buffer *buffer = &queue->buffer;
	const struct queue_settings *settings = buffer->settings;
	struct packet *packet;

	if (settings->kind == QUEUE_FQ_CODEL)
		packet = fq_codel_take(&queue->fq, buffer, now_ns);
	else if (settings->kind == QUEUE_CODEL)
		packet = codel_take(&queue->codel, &queue->fifo, buffer, now_ns);
	else
		packet = list_pop(&queue->fifo);
	if (!packet)
		return NULL;
	if (settings->kind == QUEUE_PIE) {
		pie_advance(&queue->pie, settings, now_ns);
		queue->pie.delay_ns = queue->fifo.head ? now_ns - packet->queued_ns : 0;
	}
	if (settings->mark_above_ns && now_ns - packet->queued_ns > settings->mark_above_ns)
		buffer_mark(buffer, packet);
	return packet;
}

static inline void queue_release(struct queue *queue, const struct packet *packet, u64 now_ns)
{
	buffer_remove(&queue->buffer, packet);
	queue->changed_ns = now_ns;
}
