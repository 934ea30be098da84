// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* What the model engine runs for kernel:highspeed. It is ours, but counts ACKs and not segments. */
#include "algorithms/highspeed/highspeed.h"

struct state {
	struct growth growth;
	u64 credit;
};

INLINE void grow(struct tcp_sock *tp, struct state *s, u32 acked)
{
	if (!cwnd_limited(tp))
		return;
	if (in_slow_start(tp))
		grow_exponentially(tp, acked);
	else
		increase_cwnd(tp, &s->credit, growth_step(tp, &s->growth, acked, 0), 1);
}

INLINE u32 shrink(struct tcp_sock *tp, struct state *s)
{
	s->credit = 0;
	return growth_decrease(tp, &s->growth, tp->snd_cwnd);
}

ALGORITHM(highspeed, "HighSpeed, as the model engine's stand-in for the kernel's",
	  .cong_avoid = grow, .ssthresh = shrink);
CALLBACK_UNLESS(pkts_acked, "");
