/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * A network of hops, each of which is the same five stages: policer, loss, queue, service and
 * delay.
 *
 * It has no clock and makes no system call. The program around it says what time it is, puts
 * packets in, and takes them back through the functions of packet.h. Each event happens at its own
 * time, however late that program asks, so a link loses none of its rate to a late timer.
 */
#pragma once
#include "agenda.h"
#include "delay.h"
#include "loss.h"
#include "meter.h"
#include "policer.h"
#include "queue.h"
#include "service.h"

struct hop {
	const struct hop_settings *settings;
	struct policer policer;
	struct loss loss;
	struct queue queue;
	struct service service;
	struct delay delay;
	struct meter meter;
	/* The packets in its delay, each due at its queued_ns. Only the first is on the agenda. */
	struct packet_list line;
	/* A packet that has had only a part of the opportunities that it needs, and their bytes. */
	struct packet *sending;
	double credit_bytes;
	bool scheduled; /* its service is on the agenda */
};

enum pipeline_event {
	EVENT_SERVICE, /* of a hop */
	EVENT_LINE, /* the first packet in a hop's line is due */
	EVENT_PACKET, /* one that reordering has taken out of the line is */
};

struct pipeline {
	const struct network_settings *settings;
	const struct route *routes;
	struct hop *hops;
	struct agenda agenda;
};

/* The size of `settings` with all that follows it. */
static inline size_t network_bytes(const struct network_settings *settings)
{
	return sizeof(*settings) + settings->hops * sizeof(struct hop_settings) +
	       settings->routes * sizeof(struct route) + settings->steps * sizeof(struct step);
}

/* `settings` must stay as long as the pipeline. */
static void pipeline_init(struct pipeline *pipeline, const struct network_settings *settings)
{
	const struct hop_settings *hops = (const void *)(settings + 1);
	const struct route *routes = (const void *)(hops + settings->hops);
	const struct step *steps = (const void *)(routes + settings->routes);

	pipeline->settings = settings;
	pipeline->routes = routes;
	pipeline->hops = allocate(settings->hops * sizeof(struct hop));
	for (u64 i = 0; i < settings->hops; i++) {
		struct hop *hop = &pipeline->hops[i];

		hop->settings = &hops[i];
		hop->meter.totals.hop = i;
		hop->policer.settings = &hops[i].policer;
		loss_init(&hop->loss, &hops[i].loss, steps);
		queue_init(&hop->queue, &hops[i], &hop->meter.totals);
		service_init(&hop->service, &hops[i], steps);
		delay_init(&hop->delay, &hops[i].delay, steps);
	}
}

static inline void hop_measure(struct hop *hop, u64 now_ns, bool asked)
{
	if (!hop->settings->metered)
		return;
	meter_backlog(&hop->meter, hop->queue.buffer.bytes, now_ns);
	if (!asked && !meter_is_due(&hop->meter))
		return;
	hop->meter.totals.capacity_bytes = (u64)hop->service.capacity_bytes;
	meter_report(&hop->meter);
}

static void pass_on(struct pipeline *pipeline, struct packet *packet, u64 now_ns);

static inline void schedule(struct pipeline *pipeline, u64 at_ns, enum pipeline_event kind,
			    void *subject)
{
	agenda_add(&pipeline->agenda,
		   (struct event){ .at_ns = at_ns, .kind = kind, .subject = subject });
}

static inline void hop_delay(struct pipeline *pipeline, struct hop *hop, struct packet *packet,
			     u64 now_ns)
{
	if (!hop->settings->delay.ns.count)
		return pass_on(pipeline, packet, now_ns);
	packet->queued_ns = delay_due_ns(&hop->delay, now_ns);
	if (packet->queued_ns != hop->delay.last_ns)
		return schedule(pipeline, packet->queued_ns, EVENT_PACKET, packet);
	if (!hop->line.head)
		schedule(pipeline, packet->queued_ns, EVENT_LINE, hop);
	list_push(&hop->line, packet);
}

static inline void hop_release(struct pipeline *pipeline, struct hop *hop, u64 now_ns)
{
	struct packet *packet = list_pop(&hop->line);

	if (hop->line.head)
		schedule(pipeline, hop->line.head->queued_ns, EVENT_LINE, hop);
	pass_on(pipeline, packet, now_ns);
}

static inline void hop_send(struct pipeline *pipeline, struct hop *hop, struct packet *packet,
			    u64 now_ns)
{
	queue_release(&hop->queue, packet, now_ns);
	hop->meter.totals.sent_bytes += packet->bytes;
	hop_delay(pipeline, hop, packet, now_ns);
}

static void hop_use_opportunity(struct pipeline *pipeline, struct hop *hop, u64 now_ns)
{
	hop->credit_bytes += take_opportunity(&hop->service);
	while (hop->credit_bytes > 0) {
		struct packet *packet =
			hop->sending ? hop->sending : queue_take(&hop->queue, now_ns);

		if (!packet) {
			hop->credit_bytes = 0;
		} else if (packet->bytes > hop->credit_bytes) {
			hop->sending = packet;
			return;
		} else {
			hop->sending = NULL;
			hop->credit_bytes -= packet->bytes;
			hop_send(pipeline, hop, packet, now_ns);
		}
	}
}

/* Sends what the service allows by now, and comes back when it allows more. */
static void hop_serve(struct pipeline *pipeline, struct hop *hop, u64 now_ns)
{
	struct service *service = &hop->service;

	while (hop->queue.buffer.packets && whole(service->next_ns) <= now_ns) {
		struct packet *packet;

		if (!is_steady(service)) {
			hop_use_opportunity(pipeline, hop, now_ns);
		} else if ((packet = queue_take(&hop->queue, now_ns))) {
			service_occupy(service, packet->bytes);
			hop_send(pipeline, hop, packet, now_ns);
		}
	}
	hop->scheduled = hop->queue.buffer.packets > 0;
	if (hop->scheduled)
		schedule(pipeline, whole(service->next_ns), EVENT_SERVICE, hop);
}

static void hop_enter(struct pipeline *pipeline, struct hop *hop, struct packet *packet, u64 now_ns)
{
	struct link_sample *totals = &hop->meter.totals;

	packet->bytes = packet->ip_bytes + hop->settings->header_bytes;
	totals->arrived_bytes += packet->bytes;
	if (!policer_admits(&hop->policer, packet->bytes, now_ns)) {
		totals->policed_bytes += packet->bytes;
		discard(packet);
	} else if (loss_takes(&hop->loss, now_ns)) {
		totals->lost_bytes += packet->bytes;
		totals->lost_packets++;
		discard(packet);
	} else if (hop->settings->service.kind == SERVICE_NONE) {
		hop_delay(pipeline, hop, packet, now_ns);
	} else {
		queue_put(&hop->queue, packet, now_ns);
		if (!hop->scheduled) {
			service_idle_until(&hop->service, now_ns);
			hop_serve(pipeline, hop, now_ns);
		}
	}
	hop_measure(hop, now_ns, false);
}

static void pass_on(struct pipeline *pipeline, struct packet *packet, u64 now_ns)
{
	const struct route *route = &pipeline->routes[packet->route];

	if (packet->hops_done == route->count)
		deliver(packet, now_ns);
	else
		hop_enter(pipeline, &pipeline->hops[route->hops[packet->hops_done++]], packet,
			  now_ns);
}

/* When pipeline_advance() next has work. */
static inline u64 pipeline_due_ns(const struct pipeline *pipeline)
{
	return agenda_next_ns(&pipeline->agenda);
}

/* Does all that is due by now. The time that it is given must never fall. */
static void pipeline_advance(struct pipeline *pipeline, u64 now_ns)
{
	while (pipeline_due_ns(pipeline) <= now_ns) {
		struct event event = agenda_take(&pipeline->agenda);

		if (event.kind == EVENT_LINE) {
			hop_release(pipeline, event.subject, event.at_ns);
		} else if (event.kind == EVENT_PACKET) {
			pass_on(pipeline, event.subject, event.at_ns);
		} else {
			hop_serve(pipeline, event.subject, event.at_ns);
			hop_measure(event.subject, event.at_ns, false);
		}
	}
}

/* The caller has set the packet's ip_bytes, flow, route and ECN, and zeroed the rest. */
static inline void pipeline_put(struct pipeline *pipeline, struct packet *packet, u64 now_ns)
{
	pipeline_advance(pipeline, now_ns);
	pass_on(pipeline, packet, now_ns);
}

/* Reports how each metered hop stands, even one that is idle. */
static void pipeline_measure(struct pipeline *pipeline, u64 now_ns)
{
	pipeline_advance(pipeline, now_ns);
	for (u64 i = 0; i < pipeline->settings->hops; i++) {
		struct hop *hop = &pipeline->hops[i];

		if (hop->settings->metered && !hop->scheduled)
			service_idle_until(&hop->service, now_ns);
		hop_measure(hop, now_ns, true);
	}
}
