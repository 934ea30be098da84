/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Changing the window. Every write goes through set_cwnd(), which keeps it legal. */
#pragma once

#include "tcp.h"

INLINE void set_cwnd(struct tcp_sock *tp, u64 cwnd)
{
	tp->snd_cwnd = max(min(cwnd, min(tp->snd_cwnd_clamp, MAX_WINDOW)), 1);
}
/* A negative window is the smallest, and not the largest. */
#define set_cwnd(tp, cwnd) set_cwnd(tp, max(cwnd, 0))

/* One segment more for each one acknowledged, up to ssthresh. Returns the segments not used. */
INLINE u32 grow_exponentially(struct tcp_sock *tp, u32 acked)
{
	u32 used = min(acked, excess(tp->snd_ssthresh, tp->snd_cwnd));

	set_cwnd(tp, (u64)tp->snd_cwnd + used);
	return acked - used;
}

/*
 * The whole segments that `acked` segments have earned, at `per_round` (fixed point) for each
 * `cwnd` of them. The rest stays in `credit`, so neither slow rates nor stretch ACKs lose any.
 */
INLINE u32 accrue(u64 *credit, u64 per_round, u32 acked, u32 cwnd)
{
	u64 price = max(cwnd, 1) * ONE;
	u64 earned;

	/* Credit saved up under a larger window buys one segment, not a burst. */
	*credit = min(*credit, price) + min(per_round, MAX_WINDOW * ONE) * min(acked, MAX_WINDOW);
	if (*credit < price)
		return 0;
	earned = *credit / price;
	*credit -= earned * price;
	return min(earned, MAX_WINDOW);
}

/* Additive increase by `per_round` (fixed point) segments in each round trip. */
INLINE void increase_cwnd(struct tcp_sock *tp, u64 *credit, u64 per_round, u32 acked)
{
	set_cwnd(tp, (u64)tp->snd_cwnd + accrue(credit, per_round, acked, tp->snd_cwnd));
}

/* Multiplicative decrease: the share `beta` of the window. */
INLINE u32 decreased(u32 cwnd, u32 beta)
{
	/* Plus one unit, so that 0.7 of 100 is 70 although 0.7 has no exact binary form. */
	return max(scale(cwnd, beta + 1ull), MIN_WINDOW);
}

/* Pace a window in each round trip, times the headroom that the namespace's sysctls ask for. */
INLINE void cwnd_pace_window(struct tcp_sock *tp)
{
	const struct net *net = tcp_net(tp);
	u64 bytes = max(tp->snd_cwnd, tcp_in_flight(tp)) * tp->mss_cache;
	u32 percent = net->ipv4.sysctl_tcp_pacing_ca_ratio;

	if (!tp->srtt_us)
		return;
	if (tp->snd_cwnd < tp->snd_ssthresh / 2)
		percent = net->ipv4.sysctl_tcp_pacing_ss_ratio;
	tcp_sk(tp)->sk_pacing_rate = min(bytes * percent * (8 * USEC_PER_SEC / 100) / tp->srtt_us,
					 tcp_sk(tp)->sk_max_pacing_rate);
}

/* Round trips by sequence number: one ends when data sent after its start is acknowledged. */
struct round {
	u32 end_seq;
};

INLINE void round_start(struct round *round, const struct tcp_sock *tp)
{
	round->end_seq = tp->snd_nxt;
}

/* Call on every ACK. True for the first of a new round. */
INLINE bool round_advance(struct round *round, const struct tcp_sock *tp)
{
	if (!after(tp->snd_una, round->end_seq))
		return false;
	round_start(round, tp);
	return true;
}

/*
 * Round trips by delivery: one ends when as much has left the network as was in it at the start.
 * These keep time during recovery, where snd_una waits at a hole for two round trips or more.
 */
struct flight {
	u32 end;
};

INLINE u32 segments_resolved(const struct tcp_sock *tp)
{
	return tp->delivered + tp->lost;
}

INLINE void flight_start(struct flight *flight, const struct tcp_sock *tp)
{
	flight->end = segments_resolved(tp) + tcp_in_flight(tp);
}

INLINE bool flight_landed(const struct flight *flight, const struct tcp_sock *tp)
{
	return after(segments_resolved(tp), flight->end);
}
