// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* A user's algorithm that gives no thought to SO_MAX_PACING_RATE. */
#include "cwnd.h"

struct state {
	u32 acks;
};

/* In turn: far too fast, at a rate that means no pacing, and with pacing off. */
INLINE void cong_control(struct tcp_sock *tp, struct state *s, const struct rate_sample *rs)
{
	tcp_sk(tp)->sk_pacing_rate = ++s->acks % 3 ? 1000000000 : 0;
	if (s->acks % 3 == 2 && tcp_sk(tp)->sk_pacing_status == SK_PACING_NEEDED)
		tcp_sk(tp)->sk_pacing_status = SK_PACING_NONE;
	set_cwnd(tp, 10);
}

INLINE u32 ssthresh(struct tcp_sock *tp, struct state *s)
{
	return 10;
}

ALGORITHM(careless, "ignores the cap", .cong_control = cong_control, .ssthresh = ssthresh);
