/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Where a flow is, and whose. The loader turns these numbers into names. */
#pragma once

#include "holder.h"

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct kernfs_node___origin {
	u64 id;
};

struct cgroup___origin {
	struct kernfs_node___origin *kn;
};

struct sock_cgroup_data___origin {
	struct cgroup___origin *cgroup;
};

struct sock___origin {
	struct sock_cgroup_data___origin sk_cgrp_data;
	u32 sk_max_ack_backlog;
};

#pragma clang attribute pop

struct origin {
	u64 cgroup;
	u64 netns_cookie; /* unlike the inode, never used again */
	struct process process;
	u32 netns;
	bool accepted;
};

/* 0 until someone has asked for it with bpf_get_socket_cookie(). */
INLINE u64 cookie_of(const struct tcp_sock *tp)
{
	return tcp_sk(tp)->__sk_common.skc_cookie.counter;
}

INLINE u64 socket_cgroup_id(const struct tcp_sock *tp)
{
	return ((const struct sock___origin *)tp)->sk_cgrp_data.cgroup->kn->id;
}

/* 0 once no process has it open: BPF reads 0 through NULL. */
INLINE u64 socket_inode(const struct tcp_sock *tp)
{
	return tcp_sk(tp)->sk_socket->file->f_inode->i_ino;
}

/*
 * The kernel has no flag for this. But an accepted socket is a copy of its listener, backlog and
 * all. After listen(fd, 0) the counts tell: only the side that connects counts its SYN as a byte.
 */
INLINE bool looks_accepted(const struct tcp_sock *tp)
{
	return ((const struct sock___origin *)tp)->sk_max_ack_backlog ||
	       tp->bytes_acked + (tp->snd_nxt - tp->snd_una) == tp->bytes_sent - tp->bytes_retrans;
}

/* `holder` may be NULL. */
INLINE void read_origin(const struct tcp_sock *tp, const struct holder *holder,
			struct origin *origin)
{
	origin->cgroup = socket_cgroup_id(tp);
	origin->netns_cookie = tcp_net(tp)->net_cookie;
	origin->netns = tcp_net(tp)->ns.inum;
	origin->process = holder ? holder->process : (struct process){};
	origin->accepted = holder ? holder->accepted : looks_accepted(tp);
}
