/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* A flow as a listing finds it, or as it is at its end. */
#pragma once

#include "filter.h"
#include "log.h"
#include "metrics.h"
#include "origin.h"

const volatile struct filter filter;

struct flow_record {
	u64 id;
	u64 time_us; /* a pass over many flows takes long, so each has its own */
	u64 inode; /* 0 once no process has it open */
	u64 bytes_received;
	struct origin origin;
	struct metrics metrics;
	struct cc_name cc;
	struct endpoints ends;
	u32 segments_sent;
	u32 rcv_rtt_us;
	u32 owner; /* the id of its state map; 0 unless the algorithm is built on cwnd.h */
	u32 state_size; /* bytes that follow the record */
	bool born; /* as in its holder */
	bool guessed; /* as in its holder, or it has none */
	bool listener;
};

/* Never used: it brings the type into BTF. */
const struct flow_record record_type;

/* All but its id. False if the filter does not want it. `holder` may be NULL. */
INLINE bool read_flow(const struct tcp_sock *tp, const struct holder *holder,
		      struct flow_record *flow)
{
	if (!matches(&filter, tp, &flow->ends, &flow->cc))
		return false;
	flow->time_us = bpf_ktime_get_ns() / 1000;
	flow->inode = socket_inode(tp);
	flow->bytes_received = tp->bytes_received;
	flow->segments_sent = tp->data_segs_out;
	flow->rcv_rtt_us = tp->rcv_rtt_est.rtt_us >> 3;
	flow->owner = flow_owner(tp);
	flow->born = holder && holder->born;
	flow->guessed = !holder || holder->guessed || !holder->process.name[0];
	read_origin(tp, holder, &flow->origin);
	read_metrics(tp, &flow->metrics);
	return true;
}
