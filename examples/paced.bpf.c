// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* paced: send a little faster than the path has lately delivered, whatever it loses. */
#include "cwnd.h"
#include "mechanisms/pacing.h"

PARAM(gain, ratio, 1.25, 1, 3, "pacing rate over the best delivery rate");
HARM_WARNING(loss, "", "it never backs off, and so starves CUBIC and Reno flows");

/* A rate is remembered for one or two spans of this many round trips. */
#define SPAN 5

struct state {
	u64 best_rate FIELD(count, "best delivery rate of this span, in bytes a second");
	u64 earlier_rate;
	struct round round;
	u32 rounds;
	bool paces;
};

INLINE void cong_control(struct tcp_sock *tp, struct state *s, const struct rate_sample *rs)
{
	u64 rate;

	if (rs->delivered <= 0 || rs->interval_us <= 0)
		return;
	/* A flow that is short of data learns nothing of the path, and so forgets nothing. */
	if (!rs->is_app_limited && round_advance(&s->round, tp) && ++s->rounds % SPAN == 0) {
		s->earlier_rate = s->best_rate;
		s->best_rate = 0;
	}
	rate = (u64)rs->delivered * tp->mss_cache * USEC_PER_SEC / (u64)rs->interval_us;
	s->best_rate = max(s->best_rate, rate);
	rate = max(s->best_rate, s->earlier_rate);

	pacing_set(tp, &s->paces, true);
	tcp_sk(tp)->sk_pacing_rate = scale(rate, param(tp, gain));
	/* The window only bounds the queue, at about one pipe. */
	set_cwnd(tp, 4 + 2 * rate * tcp_min_rtt_us(tp) / USEC_PER_SEC / tp->mss_cache);
}

INLINE void init(struct tcp_sock *tp, struct state *s)
{
	round_start(&s->round, tp);
}

/* Pacing would otherwise outlast a switch to another algorithm. */
INLINE void release(struct tcp_sock *tp, struct state *s)
{
	pacing_set(tp, &s->paces, false);
}

INLINE u32 ssthresh(struct tcp_sock *tp, struct state *s)
{
	return tp->snd_ssthresh;
}

ALGORITHM(paced, "paces at a gain over the delivery rate", .init = init, .release = release,
	  .cong_control = cong_control, .ssthresh = ssthresh);
