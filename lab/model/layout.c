// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Compiled only for its BTF. That stands for the kernel's when a program is relocated, and tells
 * TypeScript the layout of what it shares with the model.
 */
#include "memory_map.h"
#include "protocol.h"

struct {
	struct tcp_sock tcp_sock;
	struct socket socket;
	struct ack_sample ack_sample;
	struct rate_sample rate_sample;
	struct sk_buff sk_buff;
	struct bpf_iter__tcp iterator;
	enum tcp_ca_state ca_state;
	enum tcp_ca_event ca_event;
	enum sk_pacing pacing;

	struct algorithm algorithm;
	struct host_settings hosts;
	struct connection_settings connection;
	struct map_settings map;
	struct header header;
	enum notice_kind notice;
	enum memory_map memory;
} shared;
