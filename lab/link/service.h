/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The fourth stage: when the link may send, and how much.
 *
 * Steady service sends a packet the moment that the link is free, and is then busy for that
 * packet's time. So an empty link adds nothing to the RTT. The other kinds have opportunities, each
 * for so many bytes, which come whether or not a packet waits.
 */
#pragma once
#include "random.h"
#include "timetable.h"

struct service {
	const struct service_settings *settings;
	struct timetable rate, stall;
	const struct step *trace;
	u64 traced; /* the opportunities of the trace so far */
	u32 frame_bytes;
	u64 random;
	/* The next opportunity, or when a steady link is free. */
	double next_ns;
	double next_bytes;
	double capacity_bytes;
};

static inline bool is_steady(const struct service *service)
{
	return service->settings->kind == SERVICE_STEADY;
}

static void draw_opportunity(struct service *service)
{
	const struct service_settings *settings = service->settings;
	double bytes_per_ns = value_at(&service->rate, whole(service->next_ns)) / 8e9;

	if (settings->kind == SERVICE_TRACE) {
		u64 count = settings->trace.count, n = service->traced++;

		service->next_ns = n / count * service->trace[count - 1].at_ns +
				   service->trace[n % count].at_ns;
		service->next_bytes = service->trace[n % count].value;
	} else if (settings->kind == SERVICE_SLOTTED) {
		double jitter = fraction(settings->slot_jitter);
		double gap_ns = settings->slot_ns *
				random_between(&service->random, 1 - jitter, 1 + jitter);

		service->next_ns += gap_ns;
		service->next_bytes = gap_ns * bytes_per_ns;
	} else {
		service->next_ns +=
			random_exponential(&service->random, service->frame_bytes / bytes_per_ns);
		service->next_bytes = service->frame_bytes;
	}
	if (value_at(&service->stall, whole(service->next_ns)))
		service->next_bytes = 0;
}

static void service_init(struct service *service, const struct hop_settings *hop,
			 const struct step *steps)
{
	service->settings = &hop->service;
	service->rate = timetable_of(hop->service.rate_bps, steps);
	service->stall = timetable_of(hop->service.stall, steps);
	service->trace = steps + hop->service.trace.first;
	service->frame_bytes = hop->frame_bytes;
	service->random = hop->service.seed;
	if (hop->service.kind > SERVICE_STEADY)
		draw_opportunity(service);
}

/* Returns its bytes. */
static inline double take_opportunity(struct service *service)
{
	double bytes = service->next_bytes;

	service->capacity_bytes += bytes;
	draw_opportunity(service);
	return bytes;
}

static inline void skip_stall(struct service *service)
{
	while (value_at(&service->stall, whole(service->next_ns)))
		service->next_ns = next_change_ns(&service->stall);
}

/* The queue has been empty until now, and the link's time until now is gone. */
static inline void service_idle_until(struct service *service, u64 now_ns)
{
	if (is_steady(service)) {
		service->next_ns = max(service->next_ns, real(now_ns));
		skip_stall(service);
		return;
	}
	while (service->next_ns < real(now_ns))
		take_opportunity(service);
}

/* A steady link has begun to send so many bytes. */
static inline void service_occupy(struct service *service, u32 bytes)
{
	service->next_ns += 8e9 * bytes / real(value_at(&service->rate, whole(service->next_ns)));
	skip_stall(service);
}
