// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * What the model engine runs for kernel:bic. It is BIC (Ha 5.1.1) with Linux's constants. Unlike
 * ours, it slows down four segments from W_max, and multiplies its increase by the segments in an
 * ACK.
 */
#include "cwnd.h"

#define BETA FIXED(0.8)
#define LOW_WINDOW 14
#define MOST_INCREASE 16
/* A round trip covers this part of the distance to W_max. */
#define PARTS 4
#define LEAST_INCREASE FIXED(0.2)
/* Before the first loss, a segment for so many. */
#define FIRST_PRICE 20

struct state {
	u64 credit;
	u64 ack_size; /* the mean, in fixed point */
	u32 w_max;
};

INLINE void start(struct tcp_sock *tp, struct state *s)
{
	*s = (struct state){ .ack_size = 2 * ONE };
}

INLINE void on_ack(struct tcp_sock *tp, struct state *s, u32 acked, u32 rtt_us)
{
	if (tcp_ca_state(tp) == TCP_CA_Open)
		s->ack_size += acked * ONE / 16 - s->ack_size / 16;
}

INLINE u64 increase(u32 cwnd, u32 w_max)
{
	bool below = cwnd < w_max;
	u64 distance = below ? w_max - cwnd : cwnd - w_max;
	u64 step = below ? distance / PARTS * ONE : distance * ONE / (PARTS - 1);

	if (distance < (below ? 2 * PARTS : PARTS))
		step = LEAST_INCREASE;
	return max(min(step, MOST_INCREASE * ONE), w_max ? 0 : cwnd * ONE / FIRST_PRICE);
}

INLINE void grow(struct tcp_sock *tp, struct state *s, u32 acked)
{
	u32 cwnd;

	if (!cwnd_limited(tp))
		return;
	if (in_slow_start(tp))
		acked = grow_exponentially(tp, acked);
	cwnd = tp->snd_cwnd;
	increase_cwnd(tp, &s->credit,
		      cwnd <= LOW_WINDOW ? ONE : scale(increase(cwnd, s->w_max), s->ack_size),
		      acked);
}

INLINE u32 shrink(struct tcp_sock *tp, struct state *s)
{
	u32 cwnd = tp->snd_cwnd;

	s->credit = 0;
	s->w_max = cwnd < s->w_max ? scale(cwnd, (ONE + BETA) / 2) : cwnd;
	return decreased(cwnd, cwnd <= LOW_WINDOW ? ONE / 2 : BETA);
}

INLINE void set_state(struct tcp_sock *tp, struct state *s, enum tcp_ca_state next)
{
	if (next == TCP_CA_Loss)
		start(tp, s);
}

ALGORITHM(bic, "BIC, as the model engine's stand-in for the kernel's", .init = start,
	  .on_ack = on_ack, .cong_avoid = grow, .ssthresh = shrink, .set_state = set_state);
