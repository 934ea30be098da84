/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Questions about a socket, answered from the kernel's own fields. */
#pragma once

#include "kernel.h"

/* TCP's largest window, 1 GiB, in its smallest usual segments. Products of it fit in 64 bits. */
#define MAX_WINDOW (1u << 21)
/* No decrease goes lower: with one segment, every ACK would wait for the delayed-ACK timer. */
#define MIN_WINDOW 2

INLINE struct sock *tcp_sk(const struct tcp_sock *tp)
{
	return (struct sock *)tp;
}

INLINE struct net *tcp_net(const struct tcp_sock *tp)
{
	return tcp_sk(tp)->__sk_common.skc_net.net;
}

INLINE enum tcp_ca_state tcp_ca_state(const struct tcp_sock *tp)
{
	const struct inet_connection_sock *icsk = (const void *)tp;

	return BPF_CORE_READ_BITFIELD(icsk, icsk_ca_state);
}

INLINE u32 tcp_srtt_us(const struct tcp_sock *tp)
{
	return tp->srtt_us >> 3;
}

/* The latest unsmoothed sample. RACK keeps it, but does not run without SACK. */
INLINE u32 tcp_latest_rtt_us(const struct tcp_sock *tp)
{
	return tp->rack.rtt_us ?: tcp_srtt_us(tp);
}

/* The kernel's minimum RTT, or 0 before the first sample. */
INLINE u32 tcp_min_rtt_us(const struct tcp_sock *tp)
{
	u32 rtt_us = tp->rtt_min.s[0].v;

	return rtt_us == U32_MAX ? 0 : rtt_us;
}

/*
 * What an algorithm knows of the minimum RTT when it starts; U32_MAX for nothing. One that is
 * switched in may never see an empty queue, so it takes the kernel's figure. A new connection
 * does not: the handshake's small packets cross a slow link sooner than data can.
 */
INLINE u32 inherited_min_rtt_us(const struct tcp_sock *tp)
{
	return tp->bytes_acked > 1 ? max(tp->rtt_min.s[0].v, 1) : U32_MAX;
}

INLINE u32 tcp_in_flight(const struct tcp_sock *tp)
{
	return excess((u64)tp->packets_out + tp->retrans_out, (u64)tp->sacked_out + tp->lost_out);
}

INLINE bool in_slow_start(const struct tcp_sock *tp)
{
	return tp->snd_cwnd < tp->snd_ssthresh;
}

/* Whether the window has held the flow back in the last round trip. */
INLINE bool tcp_filled_window(const struct tcp_sock *tp)
{
	return BPF_CORE_READ_BITFIELD(tp, is_cwnd_limited);
}

/*
 * A window that was not filled says nothing about the path, and must not grow (RFC 7661).
 * Slow start doubles what was sent, so there it is enough to have filled half.
 */
INLINE bool cwnd_limited(const struct tcp_sock *tp)
{
	if (tcp_filled_window(tp))
		return true;
	return in_slow_start(tp) && tp->snd_cwnd < 2ull * tp->max_packets_out;
}

/* Whether its program has set SO_MAX_PACING_RATE. */
INLINE bool tcp_has_rate_cap(const struct tcp_sock *tp)
{
	return tcp_sk(tp)->sk_max_pacing_rate != ~0ul;
}

/* Tells algorithms apart even when they have the same name. */
INLINE u64 tcp_ops_address(const struct tcp_sock *tp)
{
	return (u64)((const volatile struct inet_connection_sock *)tp)->icsk_ca_ops;
}

INLINE bool tcp_has_sack(const struct tcp_sock *tp)
{
	return BPF_CORE_READ_BITFIELD(tp, rx_opt.sack_ok);
}

/* Whether the two ends have agreed on ECN, of either kind. */
INLINE bool tcp_has_ecn(const struct tcp_sock *tp)
{
	return tp->ecn_flags & (TCP_ECN_OK | TCP_ECN_MODE_ACCECN);
}

/* Whether its algorithm was set on it, or on its listener, rather than taken from the default. */
INLINE bool tcp_chose_algorithm(const struct tcp_sock *tp)
{
	const struct inet_connection_sock *icsk = (const void *)tp;

	return BPF_CORE_READ_BITFIELD(icsk, icsk_ca_setsockopt);
}
