/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Whether an application chose its socket's algorithm.
 *
 * MPTCP copies a socket's options to its subflows, the algorithm among them, and so marks that as
 * chosen after any option at all. The kernel keeps nothing that tells this from a real choice, so a
 * subflow that has the default is taken to have made none.
 */
#pragma once

#include "filter.h"

/* Not is_mptcp, which is cleared when the peer turns out to speak plain TCP. */
INLINE bool made_by_mptcp(const struct tcp_sock *tp)
{
	return BPF_CORE_READ_BITFIELD(tcp_sk(tp), sk_kern_sock);
}

INLINE const struct cc_name *default_name(const struct tcp_sock *tp)
{
	return CWND_ADDRESS_OF(tcp_net(tp)->ipv4.tcp_congestion_control->name);
}

INLINE bool has_default_algorithm(const struct tcp_sock *tp)
{
	struct cc_name own;

	read_cc_name(tp, &own);
	return same_name(default_name(tp), &own);
}

INLINE bool application_chose(const struct tcp_sock *tp)
{
	return tcp_chose_algorithm(tp) && !(made_by_mptcp(tp) && has_default_algorithm(tp));
}
