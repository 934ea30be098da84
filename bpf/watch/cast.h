/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* For a socket that we reach through another object, and that the kernel did not pass us itself. */
#pragma once

#include "tcp.h"

/* Set by the loader if the kernel has this kfunc, which came with stricter rules for pointers. */
const volatile bool has_rdonly_cast;
extern void *bpf_rdonly_cast(const void *object, u32 type_id) __ksym __weak;

/* The caller knows that it is TCP's. The result may only be read, and may be NULL. */
INLINE struct tcp_sock *as_tcp_sock(const struct sock *sk)
{
	if (has_rdonly_cast)
		return bpf_rdonly_cast(sk, bpf_core_type_id_kernel(struct tcp_sock));
	return bpf_skc_to_tcp_sock((struct sock *)sk);
}
