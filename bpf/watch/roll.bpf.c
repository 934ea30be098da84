// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Keeps a roll of TCP sockets for one watcher, with the process of each, and tells it of their
 * ends.
 *
 * The roll is a socket storage map. The sockets that are open at the start are entered by
 * iterators, and later ones as they change state.
 */
#include "cast.h"
#include "flow.h"
#include "ring.h"
#include "task.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* The inode of the one namespace that is wanted, or 0. */
const volatile u32 only_netns;
const volatile bool tell_ends;

#define BPF_NOEXIST 1

RING ends SEC(".maps");
u64 dropped SEC(".data.dropped");

/* How many connections each namespace has on the roll. Its inode is used again, so none is removed.
 */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 1 << 14);
	__type(key, u32);
	__type(value, u32);
} counts SEC(".maps");

/* By inode, on the way from one iterator to the other. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 1); /* the loader sets the size */
	__type(key, u64);
	__type(value, struct holder);
} held SEC(".maps");

/* A process that has a socket in a namespace. Nothing else may lead to that namespace. */
struct sighting {
	u32 netns;
	u32 pid;
} sighting SEC(".data.sighting");

INLINE bool is_wanted(const struct sock *sk)
{
	return !only_netns || sk->__sk_common.skc_net.net->ns.inum == only_netns;
}

INLINE struct holder *enter(struct tcp_sock *tp, struct holder *first)
{
	first->accepted = looks_accepted(tp);
	return bpf_sk_storage_get(&holders, tp, first, BPF_SK_STORAGE_GET_F_CREATE);
}

/* The socket is locked. It also gets the cookie that list_held_flows() cannot ask for. */
INLINE void set_counted(struct tcp_sock *tp, struct holder *holder, bool counted)
{
	u32 netns = tcp_net(tp)->ns.inum, none = 0, *count;

	if (holder->counted == counted || (chosen_pid && !holder->chosen))
		return;
	bpf_get_socket_cookie(tp);
	count = bpf_map_lookup_elem(&counts, &netns);
	if (!count) {
		bpf_map_update_elem(&counts, &netns, &none, BPF_NOEXIST);
		count = bpf_map_lookup_elem(&counts, &netns);
	}
	if (!count)
		return;
	__sync_fetch_and_add(count, counted ? 1 : -1);
	holder->counted = counted;
}

/* Of several that hold a socket, the last is the youngest, and most likely the one that uses it. */
SEC("iter/task_file")
int find_held(struct bpf_iter__task_file *ctx)
{
	struct task_struct *task = ctx->task;
	struct holder holder = {}, *known;
	struct sighting seen;
	u64 inode = 0;
	const struct sock *sk = iterated_socket(ctx, &inode);

	if (!sk || !task || !is_wanted(sk))
		return 0;
	known = bpf_map_lookup_elem(&held, &inode);
	holder.chosen = known && known->chosen;
	note_process(&holder, task);
	bpf_map_update_elem(&held, &inode, &holder, 0);

	seen = (struct sighting){ sk->__sk_common.skc_net.net->ns.inum, holder.process.pid };
	if (seen.netns != sighting.netns && !bpf_seq_write(ctx->meta->seq, &seen, sizeof(seen)))
		sighting = seen;
	return 0;
}

/* Listeners come first, so a connection that is accepted meanwhile gets a copy or is met later. */
SEC("iter/tcp")
int enter_open(struct bpf_iter__tcp *ctx)
{
	struct sock_common *sk = ctx->sk_common;
	struct tcp_sock *tp = sk ? bpf_skc_to_tcp_sock(sk) : NULL;
	struct holder first = {}, *holder, *known;
	u64 inode;

	if (!tp)
		return 0;
	inode = socket_inode(tp);
	holder = enter(tp, &first);
	known = bpf_map_lookup_elem(&held, &inode);
	if (!holder) {
		__sync_fetch_and_add(&dropped, 1);
		return 0;
	}
	if (known) {
		holder->process = known->process;
		holder->chosen |= known->chosen;
		holder->guessed = false;
	}
	set_counted(tp, holder, is_connection(sk));
	return 0;
}

/*
 * TCP's iterator sees one namespace, and walks the host's whole table to find its sockets. This
 * finds those of all namespaces in one walk, but only if a process holds them, as often as any
 * does, and without their algorithm's state. A listener, or a flow that the filter refuses, is
 * written only to be counted, and has no time.
 */
SEC("iter/task_file")
int list_held_flows(struct bpf_iter__task_file *ctx)
{
	struct task_struct *task = ctx->task;
	struct flow_record flow = {};
	struct holder holder = {};
	const struct sock *sk = iterated_socket(ctx, &flow.inode);
	const struct tcp_sock *tp;

	if (!sk || !task || sk->sk_protocol != IPPROTO_TCP)
		return 0;
	tp = as_tcp_sock(sk);
	if (!tp)
		return 0;
	flow.id = cookie_of(tp);
	flow.origin.netns = tcp_net(tp)->ns.inum;
	holder.accepted = looks_accepted(tp);
	note_process(&holder, task);
	flow.origin.process = holder.process;
	flow.listener = !is_connection(&sk->__sk_common);
	if (!flow.listener)
		read_flow(tp, &holder, &flow);
	bpf_seq_write(ctx->meta->seq, &flow, sizeof(flow));
	return 0;
}

INLINE void note_end(struct tcp_sock *tp, int before)
{
	struct holder *holder = holder_of(tp);
	struct flow_record flow = {};

	if (!holder || holder->ended)
		return;
	holder->ended = true;
	set_counted(tp, holder, false);
	if (!tell_ends || before == TCP_LISTEN || (chosen_pid && !holder->chosen))
		return;
	flow.id = bpf_get_socket_cookie(tp);
	if (read_flow(tp, holder, &flow) &&
	    bpf_ringbuf_output(&ends, &flow, sizeof(flow), BPF_RB_NO_WAKEUP))
		__sync_fetch_and_add(&dropped, 1);
}

INLINE void note_change(struct tcp_sock *tp, int before, int next)
{
	const struct task_struct *task = bpf_get_current_task_btf();
	struct holder first = {};
	struct holder *holder = holder_of(tp) ?: enter(tp, &first);

	if (!holder) {
		__sync_fetch_and_add(&dropped, 1);
		return;
	}
	if (before == TCP_LISTEN) {
		holder->born = holder->accepted = holder->guessed = true;
	} else if (before == TCP_CLOSE && (!holder->born || holder->ended)) {
		/* In connect() or listen(), and perhaps not for the first time. */
		*holder = (struct holder){ .born = true, .accepted = next == TCP_LISTEN };
		note_process(holder, task);
	} else if (holder->guessed && (next == TCP_FIN_WAIT1 || next == TCP_LAST_ACK) &&
		   !(task->flags & PF_KTHREAD)) {
		/* In close() or shutdown(). */
		note_process(holder, task);
	}
	set_counted(tp, holder, next != TCP_LISTEN);
}

/* The socket is still in the state that it leaves, and a reset has not yet wiped its counters. */
INLINE int note_state(u64 *ctx)
{
	struct tcp_sock *tp = bpf_skc_to_tcp_sock((struct sock *)ctx[0]);
	int before = ctx[1], next = ctx[2];

	if (!tp || before == next || !is_wanted(tcp_sk(tp)))
		return 0;
	if (next == TCP_CLOSE)
		note_end(tp, before);
	else
		note_change(tp, before, next);
	return 0;
}

SEC("tp_btf/inet_sock_set_state")
int on_state(u64 *ctx)
{
	return note_state(ctx);
}

/*
 * The kernel does not enter a program again on one processor, so a packet that interrupts it during
 * a system call would go unseen. It cannot interrupt both, and the second finds the work done.
 */
SEC("tp_btf/inet_sock_set_state")
int on_state_again(u64 *ctx)
{
	return note_state(ctx);
}
