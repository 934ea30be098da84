/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* How data leaves a host: in bursts of what size, and when. */
#pragma once
#include "rtt.h"
#include "scoreboard.h"
#include "hooks.h"
#include "wire.h"

#define UNPACED_SEGMENTS 10
/* A burst is twice as large for each such step by which the path is shorter. */
#define BURST_RTT_STEP_US 512

/* About a millisecond's worth, and more on a path that is so short that bursts do no harm. */
static inline u32 burst_segments(struct end *end)
{
	const struct sock *sk = SK(end);
	u32 steps = min_rtt_us(&end->tp) / BURST_RTT_STEP_US, least;
	u64 bytes = sk->sk_pacing_rate >> sk->sk_pacing_shift;

	if (sk->sk_gso_max_segs == 1)
		return 1;
	least = end->algorithm->min_tso_segs ? HOOK(end, min_tso_segs) : SYSCTL(min_tso_segs);
	bytes += steps < 32 ? sk->sk_gso_max_size >> steps : 0;
	return max((u32)min(bytes, (u64)sk->sk_gso_max_size) / end->tp.mss_cache, max(least, 1u));
}

/* Whether to hold back `room` segments, since the next ACKs will soon allow a larger burst. */
static bool awaits_larger_burst(const struct end *end, u32 room)
{
	const struct tcp_sock *tp = &end->tp;
	u64 window_bytes = min((u64)tp->snd_wnd, (u64)tp->snd_cwnd * tp->mss_cache);

	if (CA_STATE(end) >= TCP_CA_Recovery || !tp->packets_out ||
	    now.ns > tp->tcp_wstamp_ns + NS_PER_MS || (u64)room * tp->mss_cache >= window_bytes / 3)
		return false;
	return first_unacked(end)->sent_us + tp->srtt_us / 8 <=
	       now.us + min(tp->srtt_us / 16, 1000u);
}

/* With fq, a socket may have two bursts waiting there, or a millisecond's worth. */
static inline bool qdisc_is_full(struct end *end)
{
	struct sock *sk = SK(end);
	u64 most = max(sk->sk_pacing_rate >> sk->sk_pacing_shift,
		       2ull * burst_segments(end) * (end->tp.mss_cache + end->header_bytes));

	sk->sk_tsq_flags = end->qdisc.bytes > most ? TSQ_THROTTLED : 0;
	return sk->sk_tsq_flags;
}

/* If so, a timer will try again. */
HOT bool must_wait(struct end *end)
{
	if (hosts.fq && qdisc_is_full(end))
		return true;
	if (SK(end)->sk_pacing_status != SK_PACING_NEEDED || end->tp.tcp_wstamp_ns <= now.ns)
		return false;
	timer_set(&end->timers[TIMER_PACING], end->tp.tcp_wstamp_ns);
	return true;
}

/* So much has been sent, `late_ns` after its turn. It makes up for that by half a gap at most. */
static inline void pace(struct end *end, u32 bytes, u64 late_ns)
{
	const struct sock *sk = SK(end);
	u64 gap_ns;

	if (sk->sk_pacing_status == SK_PACING_NONE || !sk->sk_pacing_rate ||
	    end->tp.data_segs_out < UNPACED_SEGMENTS)
		return;
	gap_ns = bytes * NS_PER_S / sk->sk_pacing_rate;
	end->tp.tcp_wstamp_ns += gap_ns - min(late_ns, gap_ns / 2);
}

/* Only with fq can its time be still to come. */
static inline void send_in_turn(struct end *end, struct frame *frame)
{
	if (!hosts.fq || (!end->qdisc.head && end->tp.tcp_wstamp_ns <= now.ns))
		return wire_send(end, frame);
	frame->packet.queued_ns = end->tp.tcp_wstamp_ns;
	frame->packet.bytes = frame->packet.ip_bytes;
	list_push(&end->qdisc, &frame->packet);
	timer_set(&end->timers[TIMER_QDISC], end->qdisc.head->queued_ns);
}

static void serve_qdisc(struct end *end)
{
	while (end->qdisc.head && end->qdisc.head->queued_ns <= now.ns)
		wire_send(end, (struct frame *)list_pop(&end->qdisc));
	if (end->qdisc.head)
		timer_set(&end->timers[TIMER_QDISC], end->qdisc.head->queued_ns);
}
