// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Gives the id of each TCP socket's cgroup, which decides whose programs it meets. */
#include "kernel.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct kernfs_node {
	u64 id;
};

struct cgroup {
	struct kernfs_node *kn;
};

struct sock_cgroup_data {
	struct cgroup *cgroup;
};

struct sock___with_cgroup {
	struct sock_cgroup_data sk_cgrp_data;
};

#pragma clang attribute pop

SEC("iter/tcp")
int socket_cgroups(struct bpf_iter__tcp *ctx)
{
	struct sock_common *common = ctx->sk_common;
	struct sock___with_cgroup *sk = common ? (void *)bpf_skc_to_tcp_sock(common) : NULL;
	u64 id;

	if (!sk)
		return 0;
	id = sk->sk_cgrp_data.cgroup->kn->id;
	bpf_seq_write(ctx->meta->seq, &id, sizeof(id));
	return 0;
}
