// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Reno, with an event for each call of a hook. The kernel's counts of events outlive a flow. */
#include "cwnd.h"

enum control {
	CONTROL_OFF,
	CONTROL_ON
};

PART(control, enum control, CONTROL_OFF, "use cong_control");

struct state {
	u64 credit;
};

#define CALLED(name) EVENT(in_##name, "", u32 cwnd;)
#define called(name) emit(tp, in_##name, tp->snd_cwnd)

CALLED(init);
CALLED(on_ack);
CALLED(cong_avoid);
CALLED(ssthresh);
CALLED(undo);
CALLED(set_state);
CALLED(cwnd_event);
CALLED(cong_control);
CALLED(release);
CALLED(in_ack_event);
CALLED(wants_event);
CALLED(tx_start);
CALLED(cwnd_restart);
CALLED(complete_cwr);
CALLED(loss);

INLINE void grow(struct tcp_sock *tp, struct state *s, u32 acked)
{
	if (cwnd_limited(tp))
		increase_cwnd(tp, &s->credit, ONE, grow_exponentially(tp, acked));
}

INLINE void init(struct tcp_sock *tp, struct state *s)
{
	called(init);
}

INLINE void on_ack(struct tcp_sock *tp, struct state *s, u32 acked, u32 rtt_us)
{
	if (acked && rtt_us)
		called(on_ack);
}

INLINE void cong_avoid(struct tcp_sock *tp, struct state *s, u32 acked)
{
	if (acked)
		called(cong_avoid);
	grow(tp, s, acked);
}

INLINE u32 ssthresh(struct tcp_sock *tp, struct state *s)
{
	called(ssthresh);
	return tp->snd_cwnd / 2;
}

INLINE void undo(struct tcp_sock *tp, struct state *s)
{
	called(undo);
}

INLINE void set_state(struct tcp_sock *tp, struct state *s, enum tcp_ca_state next)
{
	if (next == TCP_CA_Recovery)
		called(set_state);
}

INLINE bool wants_event(const struct tcp_sock *tp, enum tcp_ca_event event)
{
	emit((struct tcp_sock *)tp, in_wants_event, event);
	return true;
}

INLINE void on_event(struct tcp_sock *tp, struct state *s, enum tcp_ca_event event)
{
	called(cwnd_event);
	if (event == CA_EVENT_TX_START)
		called(tx_start);
	else if (event == CA_EVENT_CWND_RESTART)
		called(cwnd_restart);
	else if (event == CA_EVENT_COMPLETE_CWR)
		called(complete_cwr);
	else if (event == CA_EVENT_LOSS)
		called(loss);
}

INLINE void cong_control(struct tcp_sock *tp, struct state *s, const struct rate_sample *rs)
{
	if (rs->acked_sacked)
		called(cong_control);
	grow(tp, s, rs->acked_sacked);
}

INLINE void release(struct tcp_sock *tp, struct state *s)
{
	called(release);
}

INLINE void in_ack_event(struct tcp_sock *tp, struct state *s, u32 flags)
{
	if (flags & CA_ACK_WIN_UPDATE)
		called(in_ack_event);
}

ALGORITHM(hooks, "counts the calls of its hooks", .init = init, .on_ack = on_ack,
	  .cong_avoid = cong_avoid, .ssthresh = ssthresh, .undo = undo, .set_state = set_state,
	  .cwnd_event = on_event, .cong_control = cong_control, .release = release,
	  .in_ack_event = in_ack_event, .wants_event = wants_event);
CONTROL_WHEN("control=on");
