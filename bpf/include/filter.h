/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* A flow's identity, and the choice of flows that commands make with --src, --cc and the like. */
#pragma once

#include "tcp.h"

/* IPv4 addresses are held IPv4-mapped, so that one comparison serves every kind of socket. */
struct endpoints {
	__be32 src[4];
	__be32 dst[4];
	u16 sport;
	u16 dport;
};

struct cc_name {
	u64 words[TCP_CA_NAME_MAX / sizeof(u64)];
};

struct prefix {
	__be32 address[4];
	__be32 mask[4];
};

/* All zeroes matches every flow. */
struct filter {
	struct prefix src;
	struct prefix dst;
	struct cc_name cc[2]; /* either will do */
	u16 sport;
	u16 dport;
};

INLINE void map_ipv4(__be32 *address, __be32 ipv4)
{
	address[0] = address[1] = 0;
	address[2] = bpf_htonl(0xffff);
	address[3] = ipv4;
}

INLINE void read_endpoints(const struct tcp_sock *tp, struct endpoints *ends)
{
	const struct sock_common *sk = &tcp_sk(tp)->__sk_common;

	/* Not skc_num, which is 0 again once a closing socket has given up its port. */
	ends->sport = bpf_ntohs(((const struct inet_sock *)tp)->inet_sport);
	ends->dport = bpf_ntohs(sk->skc_dport);
	if (bpf_core_field_exists(sk->skc_v6_daddr) && sk->skc_family == AF_INET6) {
		const __be32 *src = CWND_ADDRESS_OF(sk->skc_v6_rcv_saddr);
		const __be32 *dst = CWND_ADDRESS_OF(sk->skc_v6_daddr);

#pragma unroll
		for (int i = 0; i < 4; i++) {
			ends->src[i] = src[i];
			ends->dst[i] = dst[i];
		}
	} else {
		map_ipv4(ends->src, sk->skc_rcv_saddr);
		map_ipv4(ends->dst, sk->skc_daddr);
	}
}

INLINE void read_cc_name(const struct tcp_sock *tp, struct cc_name *name)
{
	const struct inet_connection_sock *icsk = (const void *)tp;

	/* Plain loads: lockdown=confidentiality forbids bpf_core_read(). */
	*name = *(const struct cc_name *)CWND_ADDRESS_OF(icsk->icsk_ca_ops->name);
}

INLINE bool same_name(const volatile struct cc_name *a, const struct cc_name *b)
{
	return a->words[0] == b->words[0] && a->words[1] == b->words[1];
}

INLINE bool in_prefix(const volatile struct prefix *prefix, const __be32 *address)
{
	u32 difference = 0;

#pragma unroll
	for (int i = 0; i < 4; i++)
		difference |= (address[i] ^ prefix->address[i]) & prefix->mask[i];
	return !difference;
}

INLINE bool matches_endpoints(const volatile struct filter *filter, const struct endpoints *ends)
{
	return (!filter->sport || filter->sport == ends->sport) &&
	       (!filter->dport || filter->dport == ends->dport) &&
	       in_prefix(&filter->src, ends->src) && in_prefix(&filter->dst, ends->dst);
}

INLINE bool matches_cc(const volatile struct filter *filter, const struct cc_name *cc)
{
	return !filter->cc[0].words[0] || same_name(&filter->cc[0], cc) ||
	       same_name(&filter->cc[1], cc);
}

/* Reads who the flow is into `ends` and `cc`, and says whether the filter wants it. */
INLINE bool matches(const volatile struct filter *filter, const struct tcp_sock *tp,
		    struct endpoints *ends, struct cc_name *cc)
{
	read_endpoints(tp, ends);
	read_cc_name(tp, cc);
	return matches_endpoints(filter, ends) && matches_cc(filter, cc);
}

INLINE bool is_connection(const struct sock_common *sk)
{
	return sk->skc_state != TCP_LISTEN && sk->skc_state != TCP_CLOSE;
}

/* The socket that an iterator is at, unless it is a listener or not a full connection. */
INLINE struct tcp_sock *iterated_connection(const struct bpf_iter__tcp *ctx)
{
	struct sock_common *sk = ctx->sk_common;

	return sk && is_connection(sk) ? bpf_skc_to_tcp_sock(sk) : NULL;
}
