// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The model engine's hosts and links, as one WebAssembly module. This file is what the lab calls.
 * Its times are microseconds from the start of the run.
 */
#include "helpers.h"
#include "host.h"

EXPORT(reserve) void *reserve(u32 bytes, bool writable)
{
	void *memory = arena_allocate(bytes);

	let_programs_write(memory, bytes, writable);
	return memory;
}

EXPORT(reserve_heap) void *reserve_heap(u32 bytes)
{
	return allocate(bytes);
}

EXPORT(make_map) struct map *make_map(const struct map_settings *settings)
{
	return map_new(settings);
}

EXPORT(ring_start) u8 *ring_start(const struct map *ring)
{
	return ring->data;
}

/* Returns the bytes that it had, which stay until time goes on. */
EXPORT(empty_ring) u32 empty_ring(struct map *ring)
{
	u32 bytes = ring->used;

	ring->used = 0;
	return bytes;
}

/* `network` must stay. */
EXPORT(start) void start(const struct network_settings *network, const struct host_settings *given)
{
	hosts = *given;
	clock_set(EPOCH_NS);
	pipeline_init(&pipeline, network);
}

EXPORT(epoch_us) double epoch_us(void)
{
	return EPOCH_NS / NS_PER_US;
}

EXPORT(tick_us) u32 tick_us(void)
{
	return TICK_US;
}

EXPORT(now_us) double now_us(void)
{
	return (now.ns - EPOCH_NS) / 1e3;
}

/* False if nothing happens by then. */
static __attribute__((noinline)) bool step(u64 until_ns)
{
	u64 link_ns = pipeline_due_ns(&pipeline), timer_ns = agenda_next_ns(&timers);
	u64 arrival_ns = arrivals.head ? arrivals.head->queued_ns : NEVER;
	u64 host_ns = min(arrival_ns, timer_ns);
	struct timer *timer;

	if (link_ns <= min(host_ns, until_ns) - EPOCH_NS) {
		pipeline_advance(&pipeline, link_ns);
		return true;
	}
	clock_set(min(host_ns, until_ns));
	if (host_ns > until_ns)
		return false;
	if (arrival_ns == host_ns)
		take_frame((struct frame *)list_pop(&arrivals));
	else if ((timer = timer_take()))
		fire(timer);
	return true;
}

/* False if it has stopped short of that time, since the lab has something to do. */
EXPORT(run_until) bool run_until(double us)
{
	u64 until_ns = max(EPOCH_NS + (u64)(us * 1e3 + 0.5), now.ns);

	for (lab_is_wanted = false; !lab_is_wanted;)
		if (!step(until_ns))
			return true;
	return false;
}

/* Returns the caller's end. */
EXPORT(connect) struct end *connect(const struct connection_settings *settings)
{
	struct end *caller = end_new(settings, &settings->caller, &settings->listener);

	caller->peer = end_new(settings, &settings->listener, &settings->caller);
	caller->peer->peer = caller;
	call(caller);
	return caller;
}

EXPORT(peer_of) struct end *peer_of(const struct end *end)
{
	return end->peer;
}

EXPORT(cookie_of) u32 cookie_of(const struct end *end)
{
	return end->cookie;
}

EXPORT(write) void write(struct end *end, double bytes, bool then_close)
{
	end->unwritten_bytes += min(bytes, 0x1p62);
	end->closing |= then_close;
	if (STATE(end) != TCP_ESTABLISHED)
		return;
	stamp(&end->tp);
	if (end->unwritten_bytes)
		fill_send_buffer(end);
	send_more(end);
}

EXPORT(await_bytes) void await_bytes(struct end *end, double bytes)
{
	end->awaited_bytes = end->tp.bytes_received + (u64)bytes;
}

EXPORT(reset) void reset(struct end *end)
{
	abort_connection(end);
}

EXPORT(start_stream)
struct stream *start_stream(u32 flow, u32 route, u32 ip_bytes, u32 payload_bytes, double gap_us)
{
	struct stream *stream = allocate(sizeof(*stream));

	*stream = (struct stream){ { .owner = stream, .kind = TIMER_DATAGRAM },
				   now.ns,
				   gap_us * 1e3,
				   flow,
				   route,
				   ip_bytes,
				   payload_bytes };
	send_datagram(stream);
	return stream;
}

EXPORT(stop_stream) void stop_stream(struct stream *stream)
{
	timer_stop(&stream->timer);
}

EXPORT(received) double received(u32 flow)
{
	return received_bytes[flow];
}

/* An end's value in a storage map, or null. */
EXPORT(storage_of) void *storage_of(const struct end *end, const struct map *map)
{
	struct item *item = end->storage[map->settings.slot];

	return item ? value_of(map, item) : NULL;
}

/* Reads every link, even one that is idle. */
EXPORT(read_links) void read_links(void)
{
	takes_every_reading = true;
	pipeline_measure(&pipeline, now.ns - EPOCH_NS);
	takes_every_reading = false;
}

/* Has the tracer tell of the transfers that are under way. */
EXPORT(stop_tracing) void stop_tracing(void)
{
	for (struct end *end = made_ends; end; end = end->next_made)
		if (end->cookie)
			TRACE(end, find_open);
}

/* So that the lab can clear just what was used, for its next run. */
EXPORT(arena_used) u32 arena_used(void)
{
	return arena_top;
}

EXPORT(heap_used) double heap_used(void)
{
	return heap_top;
}
