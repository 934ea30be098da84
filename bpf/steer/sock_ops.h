/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The context of a sockops program, as far as we use it. Its layout is a stable ABI. */
#pragma once

#include "kernel.h"

#define BPF_SOCK_OPS_ACTIVE_ESTABLISHED_CB 4
#define BPF_SOCK_OPS_PASSIVE_ESTABLISHED_CB 5
#define BPF_SOCK_OPS_NEEDS_ECN 6
#define BPF_SOCK_OPS_TCP_LISTEN_CB 11

struct bpf_sock_ops {
	u32 op;
	u32 reply;
	u32 unused_replies[3];
	u32 family;
	__be32 remote_ip4;
	__be32 local_ip4;
	__be32 remote_ip6[4];
	__be32 local_ip6[4];
	__be32 remote_port;
	u32 local_port;
	u32 unused[28];
	struct bpf_sock *sk;
};

INLINE bool is_established(const struct bpf_sock_ops *ctx)
{
	return ctx->op == BPF_SOCK_OPS_ACTIVE_ESTABLISHED_CB ||
	       ctx->op == BPF_SOCK_OPS_PASSIVE_ESTABLISHED_CB;
}

/* NULL while a connection is being accepted. */
INLINE struct tcp_sock *socket_of(const struct bpf_sock_ops *ctx)
{
	struct bpf_sock *sk = ctx->sk;

	return sk ? bpf_skc_to_tcp_sock(sk) : NULL;
}
