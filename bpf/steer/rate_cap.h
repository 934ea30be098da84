/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* A program's SO_MAX_PACING_RATE, across a change of algorithm. */
#pragma once

#include "tcp.h"

#define SOL_SOCKET 1
#define SO_MAX_PACING_RATE 47

/*
 * An algorithm may turn pacing off as it leaves, as those built on the headers of 0.2.0 do, and so
 * lift the cap. Setting the same cap again turns pacing on. From here the option takes 32 bits,
 * which is 34 Gbit/s. `handle` is what bpf_setsockopt() takes in this kind of program.
 */
INLINE void restore_rate_cap(void *handle, const struct tcp_sock *tp)
{
	const struct sock *sk = tcp_sk(tp);
	u32 cap = min(sk->sk_max_pacing_rate, U32_MAX);

	if (cap != U32_MAX && sk->sk_pacing_status == SK_PACING_NONE)
		bpf_setsockopt(handle, SOL_SOCKET, SO_MAX_PACING_RATE, &cap, sizeof(cap));
}
