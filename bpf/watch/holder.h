/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Which process holds a socket. The kernel does not note that, so roll.bpf.c does while it runs. */
#pragma once

#include "tcp.h"

struct process {
	u64 name[2];
	u32 pid; /* 0 if it is unknown, or outside the watcher's pid namespace */
};

struct holder {
	struct process process;
	bool chosen; /* held by the process that --pid names, or by a descendant */
	bool accepted; /* set on a listener too, whose connections get a copy of all this */
	bool guessed; /* the process is only that of its listener */
	bool born; /* it began during the watch */
	bool counted;
	bool ended;
};

FLOW_STORAGE_WITH(struct holder, BPF_F_CLONE) holders SEC(".maps");

INLINE struct holder *holder_of(struct tcp_sock *tp)
{
	return bpf_sk_storage_get(&holders, tp, 0, 0);
}
