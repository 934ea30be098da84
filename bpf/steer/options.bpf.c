// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Lets applications set a parameter on their own socket: see SOCKET_OPTION() in declare.h. */
#include "kernel.h"
#include "own_params.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

#define EINVAL 22
#define ENOMEM 12
/* The kernel shows a program no more of a value than a page, and the smallest page is this. */
#define VISIBLE_BYTES 4096

struct bpf_sockopt {
	struct bpf_sock *sk;
	void *optval;
	void *optval_end;
	s32 level;
	s32 optname;
	s32 optlen;
};

const volatile struct option {
	u32 number;
	u32 slot;
	u32 low;
	u32 high;
} option;

/* The algorithm's own. */
FLOW_STORAGE_WITH(struct own_params, BPF_F_CLONE) own_params SEC(".maps");

INLINE int refuse(int error)
{
	bpf_set_retval(-error);
	return 0;
}

SEC("cgroup/setsockopt")
int cwnd_option(struct bpf_sockopt *ctx)
{
	u32 slot = option.slot % MAX_DECLARATIONS;
	u32 *given = ctx->optval;
	struct own_params *own;
	u32 value;

	if (ctx->level != IPPROTO_TCP || (u32)ctx->optname != option.number) {
		/* 0 tells the kernel to use the caller's buffer, not the part of it that we saw. */
		if (ctx->optlen > VISIBLE_BYTES)
			ctx->optlen = 0;
		return 1;
	}
	/* -1: the copy for another attachment of the algorithm has taken it already. */
	if ((void *)(given + 1) > ctx->optval_end || (u32)ctx->optlen < sizeof(*given))
		return refuse(EINVAL);
	value = *given;
	if (value && (value < option.low || value > option.high))
		return refuse(EINVAL);
	own = bpf_sk_storage_get(&own_params, ctx->sk, 0, BPF_SK_STORAGE_GET_F_CREATE);
	if (!own)
		return refuse(ENOMEM);
	own->values[slot] = value;
	own->set = (own->set & ~(1ull << slot)) | (u64)(value != 0) << slot;
	/* Done: the kernel, which does not know the option, is not asked. */
	ctx->optlen = -1;
	return 1;
}
