/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The figures that every flow has, whichever algorithm it runs. */
#pragma once

#include "limit.h"

struct metrics {
	u64 bytes_acked;
	struct limit_found limit;
	struct chronographs ticks;
	u32 cwnd;
	u32 ssthresh;
	u32 rtt_us;
	u32 srtt_us;
	u32 min_rtt_us;
	u32 in_flight;
	u32 sacked;
	u32 retransmits;
	u32 mss;
	u32 rate_segments;
	u32 rate_interval_us;
	u32 ca_state;
};

INLINE void read_metrics(const struct tcp_sock *tp, struct metrics *m)
{
	m->bytes_acked = tp->bytes_acked;
	m->cwnd = tp->snd_cwnd;
	m->ssthresh = tp->snd_ssthresh;
	m->srtt_us = tcp_srtt_us(tp);
	m->rtt_us = tcp_latest_rtt_us(tp);
	m->min_rtt_us = tcp_min_rtt_us(tp);
	m->in_flight = tcp_in_flight(tp);
	m->sacked = tp->sacked_out;
	m->retransmits = tp->total_retrans;
	m->mss = tp->mss_cache;
	m->rate_segments = tp->rate_delivered;
	m->rate_interval_us = tp->rate_interval_us;
	m->ca_state = tcp_ca_state(tp);
	m->limit = flow_limit(tp);
	read_chronographs(tp, &m->ticks);
}
