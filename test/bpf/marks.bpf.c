// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Answers ECN marks in proportion, and echoes each one, as RFC 8257 describes. */
#include "cwnd.h"

struct state {
	u32 marked_share FIELD(ratio, "smoothed share of the segments that were marked");
	u32 echoes FIELD(count, "ACKs that told of a mark");
	u32 marked FIELD(count, "packets that arrived with a mark");
	u32 unmarked FIELD(count, "and without");
	struct round round;
	u32 delivered;
	u32 delivered_ce;
	u32 received;
	u64 credit;
};

INLINE void init(struct tcp_sock *tp, struct state *s)
{
	s->marked_share = ONE;
	round_start(&s->round, tp);
}

INLINE void in_ack_event(struct tcp_sock *tp, struct state *s, u32 flags)
{
	u32 all = tp->delivered - s->delivered, marked = tp->delivered_ce - s->delivered_ce;

	s->echoes += !!(flags & CA_ACK_ECE);
	if (!round_advance(&s->round, tp))
		return;
	s->marked_share = (15ull * s->marked_share + marked * ONE / max(all, 1)) / 16;
	s->delivered += all;
	s->delivered_ce += marked;
}

INLINE void on_event(struct tcp_sock *tp, struct state *s, enum tcp_ca_event event)
{
	struct inet_connection_sock *icsk = (void *)tp;
	bool marked = event == CA_EVENT_ECN_IS_CE;

	if (!marked && event != CA_EVENT_ECN_NO_CE)
		return;
	s->marked += marked;
	s->unmarked += !marked;
	if (marked != !!(tp->ecn_flags & TCP_ECN_DEMAND_CWR)) {
		if (icsk->icsk_ack.pending & ICSK_ACK_TIMER)
			bpf_tcp_send_ack(tp, s->received);
		icsk->icsk_ack.pending |= ICSK_ACK_NOW;
		tp->ecn_flags ^= TCP_ECN_DEMAND_CWR;
	}
	s->received = tp->rcv_nxt;
}

INLINE void cong_avoid(struct tcp_sock *tp, struct state *s, u32 acked)
{
	if (cwnd_limited(tp))
		increase_cwnd(tp, &s->credit, ONE, grow_exponentially(tp, acked));
}

INLINE u32 ssthresh(struct tcp_sock *tp, struct state *s)
{
	return decreased(tp->snd_cwnd, ONE - s->marked_share / 2);
}

ALGORITHM(marks, "answers marks in proportion", .init = init, .in_ack_event = in_ack_event,
	  .cwnd_event = on_event, .cong_avoid = cong_avoid, .ssthresh = ssthresh,
	  .needs_ecn = true);
