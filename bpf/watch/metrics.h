/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The figures that every flow has, whichever algorithm it runs. */
#pragma once

#include "tcp.h"

enum limit {
	LIMIT_IDLE,
	LIMIT_APPLICATION,
	LIMIT_SEND_BUFFER,
	LIMIT_RECEIVER,
	LIMIT_CWND,
	LIMIT_PACING
};

struct metrics {
	u64 bytes_acked;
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
	enum limit limit;
};

/* What keeps the flow from sending more right now. */
INLINE enum limit flow_limit(const struct tcp_sock *tp)
{
	u8 chrono = BPF_CORE_READ_BITFIELD(tp, chrono_type);
	u32 unsent = tp->write_seq - tp->snd_nxt;

	if (chrono == TCP_CHRONO_SNDBUF_LIMITED)
		return LIMIT_SEND_BUFFER;
	if (chrono == TCP_CHRONO_RWND_LIMITED ||
	    (unsent && after(tp->snd_nxt + min(unsent, tp->mss_cache), tp->snd_una + tp->snd_wnd)))
		return LIMIT_RECEIVER;
	if (!unsent)
		return tp->packets_out ? LIMIT_APPLICATION : LIMIT_IDLE;
	if (tcp_in_flight(tp) >= tp->snd_cwnd || BPF_CORE_READ_BITFIELD(tp, is_cwnd_limited))
		return LIMIT_CWND;
	/* It has data and room for it, so it waits for its pacing timer or a local queue. */
	return LIMIT_PACING;
}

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
}
