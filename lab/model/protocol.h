/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What the lab tells the model. TypeScript finds these members by name, in the BTF of layout.c. */
#pragma once
#include "../link/settings.h"
#include "socket.h"

/* Each u32 is a program's place in the table of functions, or 0. With none at all, it is Reno. */
struct algorithm {
	struct tcp_congestion_ops ops;
	u32 init;
	u32 release;
	u32 pkts_acked;
	u32 in_ack_event;
	u32 cong_avoid;
	u32 cong_control;
	u32 ssthresh;
	u32 undo_cwnd;
	u32 set_state;
	u32 cwnd_event;
	u32 sndbuf_expand;
	u32 min_tso_segs;
};

/* The programs of bpf/watch/trace.bpf.c, likewise. */
struct tracer {
	u32 on_segment;
	u32 on_retransmit;
	u32 on_congestion;
	u32 on_state;
	u32 find_open;
};

/* Of all hosts. */
struct host_settings {
	struct net net;
	struct tracer tracer;
	u32 offloads;
	u32 fq;
	u32 ack_every_packet;
	u32 capture;
	u64 join_ns;
	u64 seed;
	/* The least time between two readings of a link, and the same where it has dropped. */
	u64 reading_us;
	u64 drop_reading_us;
};

/* One end of a connection. Each limit is 0 for none. */
struct end_settings {
	u32 algorithm; /* its address */
	u32 route;
	u32 address; /* in the order of the network */
	u32 port;
	u32 send_buffer_bytes;
	u32 window_bytes;
	u64 max_pacing_rate;
	u32 is_sender;
	u32 traced;
	u32 reads_seldom;
};

struct connection_settings {
	struct end_settings caller;
	struct end_settings listener;
	u32 flow;
	u32 mtu;
};

enum map_kind {
	MAP_ARRAY,
	MAP_HASH,
	MAP_STORAGE,
	MAP_RING,
};

#define MAX_STORAGE_MAPS 8

struct map_settings {
	struct bpf_map map;
	enum map_kind kind;
	u32 key_bytes;
	u32 value_bytes;
	u32 entries;
	u32 slot; /* among the storage maps of its object */
};

/* What an end tells the program that holds it. */
enum notice_kind {
	NOTICE_ESTABLISHED,
	NOTICE_RECEIVED, /* the bytes that it was asked to wait for */
	NOTICE_END_OF_DATA,
	NOTICE_GONE,
};

enum tcp_flag {
	FIN = 1,
	SYN = 2,
	PSH = 8,
	ACK = 16,
	ECE = 64,
	CWR = 128,
};

struct range {
	u32 from;
	u32 to;
};

#define MAX_SACKS 4

struct header {
	u32 seq;
	u32 ack;
	u32 length; /* of the payload */
	u32 window; /* in bytes */
	u32 tsval;
	u32 tsecr;
	u8 flags;
	u8 sack_count;
	struct range sacks[MAX_SACKS];
};
