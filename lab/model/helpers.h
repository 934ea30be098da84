/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The helpers and kernel functions that a BPF program can call, under the kernel's names. Each
 * takes BPF's five registers. No verifier has seen the program, so they check what they write to.
 */
#pragma once
#include "frames.h"
#include "maps.h"

#define BPF_SK_STORAGE_GET_F_CREATE 1

#define HELPER(name)                                                                      \
	EXPORT(name)                                                                      \
	u64 helper_##name(u64 r1 __attribute__((unused)), u64 r2 __attribute__((unused)), \
			  u64 r3 __attribute__((unused)), u64 r4 __attribute__((unused)), \
			  u64 r5 __attribute__((unused)))
#define POINTER(address) ((void *)(size_t)(address))

static inline struct end *as_end(u64 address)
{
	struct end *end = POINTER(address);

	if (!end || end->self != end)
		lab_bad_argument("a socket");
	return end;
}

/* `kinds` has a bit for each that will do. */
static inline struct map *as_map(u64 address, u32 kinds)
{
	struct map *map = POINTER(address);

	if (map->magic != MAP_MAGIC || !(kinds >> map->settings.kind & 1))
		lab_bad_argument("a map of the right kind");
	return map;
}

#define KEYED (1 << MAP_ARRAY | 1 << MAP_HASH)

HELPER(bpf_map_lookup_elem)
{
	return ADDRESS(map_find(as_map(r1, KEYED), POINTER(r2)));
}

HELPER(bpf_map_update_elem)
{
	return map_store(as_map(r1, KEYED), POINTER(r2), POINTER(r3), r4);
}

HELPER(bpf_map_delete_elem)
{
	return map_remove(as_map(r1, KEYED), POINTER(r2));
}

HELPER(bpf_sk_storage_get)
{
	struct map *map = as_map(r1, 1 << MAP_STORAGE);
	void **item = &as_end(r2)->storage[map->settings.slot];

	if (!*item && r4 & BPF_SK_STORAGE_GET_F_CREATE)
		*item = item_new(map, POINTER(r3));
	return *item ? ADDRESS(value_of(map, *item)) : 0;
}

HELPER(bpf_sk_storage_delete)
{
	return storage_delete(as_end(r2), as_map(r1, 1 << MAP_STORAGE)->settings.slot);
}

HELPER(bpf_ringbuf_reserve)
{
	return ADDRESS(ring_reserve(as_map(r1, 1 << MAP_RING), r2));
}

HELPER(bpf_ringbuf_output)
{
	void *record = ring_reserve(as_map(r1, 1 << MAP_RING), r3);

	if (record)
		memcpy(record, POINTER(r2), r3);
	return record ? 0 : -E2BIG;
}

/* A record is in the ring from the moment that it is reserved. */
HELPER(bpf_ringbuf_submit)
{
	return 0;
}

HELPER(bpf_ringbuf_query)
{
	const struct map *ring = as_map(r1, 1 << MAP_RING);

	return r2 == 1 ? ring->settings.entries : ring->used;
}

HELPER(bpf_probe_read_kernel)
{
	if (!programs_may_write(r1, (u32)r2))
		lab_bad_argument("memory of its own");
	memmove(POINTER(r1), POINTER(r3), r2);
	return 0;
}

HELPER(bpf_ktime_get_ns)
{
	return now.ns;
}

HELPER(bpf_jiffies64)
{
	return now.ticks;
}

HELPER(bpf_get_prandom_u32)
{
	return random_share(&hosts.seed);
}

HELPER(bpf_get_socket_cookie)
{
	return as_end(r1)->cookie;
}

HELPER(bpf_skc_to_tcp_sock)
{
	return r1;
}

HELPER(bpf_trace_printk)
{
	lab_print(r1, (const u64[]){ r3, r4, r5 }, 3);
	return 0;
}

HELPER(bpf_trace_vprintk)
{
	lab_print(r1, POINTER(r3), (u32)r4 / sizeof(u64));
	return 0;
}

/* An ACK of what had come by r2, which is how DCTCP keeps marked and unmarked data apart. */
HELPER(bpf_tcp_send_ack)
{
	struct end *end = as_end(r1);
	struct frame *frame;

	note_ack_sent(end);
	frame = frame_of(end, end->tp.snd_nxt, 0, ACK);
	frame->header.ack = r2;
	wire_send(end, frame);
	return 0;
}

HELPER(tcp_slow_start)
{
	return slow_start(&as_end(r1)->tp, r2);
}

HELPER(tcp_cong_avoid_ai)
{
	if (!(u32)r2)
		lab_bad_argument("a number to divide by");
	add_to_window(&as_end(r1)->tp, r2, r3);
	return 0;
}

HELPER(tcp_reno_cong_avoid)
{
	reno_grow(&as_end(r1)->tp, r3);
	return 0;
}

HELPER(tcp_reno_ssthresh)
{
	return reno_threshold(&as_end(r1)->tp);
}

HELPER(tcp_reno_undo_cwnd)
{
	return reno_undo(&as_end(r1)->tp);
}
