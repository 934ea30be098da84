// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * mine: add `alpha` segments in each round trip, and keep `beta` of the window on loss.
 *
 *	cwnd list mine.bpf.c
 *	cwnd lab compare mine.bpf.c cubic
 *	sudo cwnd attach mine.bpf.c
 */
#include "cwnd.h"

/* Name, unit, default, range, help. `cwnd set` changes these while flows run. */
PARAM(alpha, ratio, 1, 0.1, 100, "segments added in a round trip");
PARAM(beta, ratio, 0.7, 0.1, 0.99, "share of the window kept after a loss");

/* One for each flow, zeroed at its start. `cwnd flows` and `cwnd top` show each FIELD. */
struct state {
	u32 min_rtt_us FIELD(us, "smallest RTT");
	u32 backoffs FIELD(count, "decreases so far");
	u64 credit;
};

/* A decision to show in `cwnd top` and `cwnd trace`. */
EVENT(backoff, "backing off from {cwnd} with {queue_us} of queue",
      u32 cwnd FIELD(segments, "the window before");
      u32 queue_us FIELD(us, "smoothed RTT above the smallest"););

INLINE void on_ack(struct tcp_sock *tp, struct state *s, u32 acked, u32 rtt_us)
{
	if (rtt_us && (!s->min_rtt_us || rtt_us < s->min_rtt_us))
		s->min_rtt_us = rtt_us;
}

INLINE void cong_avoid(struct tcp_sock *tp, struct state *s, u32 acked)
{
	if (!cwnd_limited(tp))
		return;
	if (in_slow_start(tp))
		acked = grow_exponentially(tp, acked);
	increase_cwnd(tp, &s->credit, param(tp, alpha), acked);
}

INLINE u32 ssthresh(struct tcp_sock *tp, struct state *s)
{
	s->backoffs++;
	emit(tp, backoff, .cwnd = tp->snd_cwnd, .queue_us = excess(tcp_srtt_us(tp), s->min_rtt_us));
	return decreased(tp->snd_cwnd, param(tp, beta));
}

ALGORITHM(mine, "additive increase, multiplicative decrease", .on_ack = on_ack,
	  .cong_avoid = cong_avoid, .ssthresh = ssthresh);
