/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * A flow's latest decisions. Algorithms keep their state in socket storage, which leaves the
 * socket's private area free for this. Its layout is the same for all of them, so a watcher reads
 * it without touching their maps, and an algorithm never has to know whether anyone is watching.
 */
#pragma once

#include "kernel.h"

/* Tells a log from another algorithm's private data. A new layout gets a new value. */
#define LOG_MAGIC 0xc3d10601u
#define LOG_ENTRIES 4
#define EVENT_WORDS 4

struct log_entry {
	u32 time_us; /* the low half of tcp_mstamp */
	u32 fields[EVENT_WORDS];
};

struct log {
	u32 magic;
	u32 owner; /* id of the map that holds this flow's state */
	u32 count; /* events ever logged, so that a reader knows what it missed */
	u32 kinds; /* a byte for each entry, the newest in the lowest */
	struct log_entry entries[LOG_ENTRIES]; /* newest first */
};

_Static_assert(sizeof(struct log) <= 104, "the log must fit in icsk_ca_priv");

INLINE struct log *flow_log(const struct tcp_sock *tp)
{
	return CWND_ADDRESS_OF(((struct inet_connection_sock *)tp)->icsk_ca_priv);
}

INLINE u32 flow_owner(const struct tcp_sock *tp)
{
	return flow_log(tp)->magic == LOG_MAGIC ? flow_log(tp)->owner : 0;
}

/* Entries shift, since the verifier allows only constant offsets into a socket. */
INLINE void log_append(struct tcp_sock *tp, u8 kind, const u32 *fields)
{
	struct log *log = flow_log(tp);

#pragma unroll
	for (int i = LOG_ENTRIES - 1; i > 0; i--)
		log->entries[i] = log->entries[i - 1];
	log->entries[0].time_us = tp->tcp_mstamp;
#pragma unroll
	for (int i = 0; i < EVENT_WORDS; i++)
		log->entries[0].fields[i] = fields[i];
	log->kinds = log->kinds << 8 | kind;
	log->count++;
}
