/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Pacing, and the restart after idle: the rest of what the kernel leaves to cong_control. */
#pragma once

#include "cwnd.h"

/*
 * With the fq qdisc every flow is paced already. Without it, this starts TCP's own timer. The
 * status survives a change of algorithm, so `ours` remembers whether it is ours to turn off.
 *
 * It stops being ours when the program caps its rate. The cap rests on the same timer, and the
 * kernel starts that only at the moment when the cap is set.
 */
INLINE void pacing_set(struct tcp_sock *tp, bool *ours, bool wanted)
{
	struct sock *sk = tcp_sk(tp);

	if (wanted && sk->sk_pacing_status == SK_PACING_NONE) {
		sk->sk_pacing_status = SK_PACING_NEEDED;
		*ours = true;
	} else if (!wanted && *ours) {
		if (sk->sk_pacing_status == SK_PACING_NEEDED && !tcp_has_rate_cap(tp))
			sk->sk_pacing_status = SK_PACING_NONE;
		*ours = false;
	}
}

/* Sets the rate that the kernel would, for a window-based algorithm. */
INLINE void pacing_update(struct tcp_sock *tp)
{
	cwnd_pace_window(tp);
}

/*
 * The window that the route gave a new connection. The route's metrics are out of a program's reach
 * under lockdown, so one that is switched in later, or whose SYN was lost, gets Linux's default.
 */
INLINE u32 tcp_route_init_cwnd(const struct tcp_sock *tp)
{
	return tp->bytes_acked <= 1 && tp->snd_cwnd > 1 ? tp->snd_cwnd : TCP_INIT_CWND;
}

/* Halve the window for each timeout's worth of silence, down to `initial` (RFC 2861). */
INLINE void restart_after_idle_at(struct tcp_sock *tp, u64 idle_us, u32 initial)
{
	u64 rto_us = max((u64)tcp_srtt_us(tp) + tp->rttvar_us, 1);
	u32 cwnd = tp->snd_cwnd;

	if (idle_us <= rto_us || !tcp_net(tp)->ipv4.sysctl_tcp_slow_start_after_idle)
		return;
	tp->snd_ssthresh = max(tp->snd_ssthresh, cwnd - cwnd / 4);
	set_cwnd(tp, max(cwnd >> min(idle_us / rto_us, 31), min(cwnd, initial)));
}

INLINE void restart_after_idle(struct tcp_sock *tp, u64 idle_us)
{
	restart_after_idle_at(tp, idle_us, TCP_INIT_CWND);
}
