/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Processes, as the watcher's own pid namespace numbers them, and the sockets in their files. */
#pragma once

#include "holder.h"

/* The inode of the watcher's pid namespace, or 0 for the host's. */
const volatile u32 pid_namespace;
/* What --pid names, or 0. */
const volatile u32 chosen_pid;

#define SOCK_STREAM 1
#define IPPROTO_MPTCP 262
#define PF_KTHREAD 0x00200000
#define MOST_NESTING 4
#define MOST_GENERATIONS 16

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct pid_namespace {
	struct ns_common ns;
};

struct upid {
	int nr;
	struct pid_namespace *ns;
};

struct pid {
	unsigned int level;
	struct upid numbers[1];
};

struct task_struct {
	unsigned int flags;
	int tgid;
	struct task_struct *real_parent;
	struct task_struct *group_leader;
	struct pid *thread_pid;
	char comm[16];
};

struct bpf_iter__task_file {
	struct bpf_iter_meta *meta;
	struct task_struct *task;
	struct file *file;
};

#pragma clang attribute pop

/* Linux 6.1 declares only the first of a pid's numbers, so plain loads cannot reach the others. */
INLINE u32 nested_pid_of(const struct task_struct *task)
{
	const struct pid *pid = task->group_leader->thread_pid;
	void *numbers = CWND_ADDRESS_OF(pid->numbers);

	for (u32 level = 1; level <= MOST_NESTING && level <= pid->level; level++) {
		struct upid *number = numbers + level * bpf_core_type_size(struct upid);

		if (BPF_CORE_READ(number, ns, ns.inum) == pid_namespace)
			return BPF_CORE_READ(number, nr);
	}
	return 0;
}

INLINE u32 pid_of(const struct task_struct *task)
{
	return pid_namespace ? nested_pid_of(task) : task->tgid;
}

INLINE bool is_chosen(const struct task_struct *task)
{
	for (int i = 0; chosen_pid && i < MOST_GENERATIONS && task->tgid; i++) {
		if (pid_of(task) == chosen_pid)
			return true;
		task = task->real_parent;
	}
	return false;
}

/* By its first thread's name, since the others often have names of their own. */
INLINE void note_process(struct holder *holder, const struct task_struct *task)
{
	const u64 *name = CWND_ADDRESS_OF(task->group_leader->comm);

	holder->process.name[0] = name[0];
	holder->process.name[1] = name[1];
	holder->process.pid = pid_of(task);
	holder->guessed = false;
	if (!holder->chosen)
		holder->chosen = is_chosen(task);
}

/*
 * The socket that an iterator of files is at, if it is an open one of TCP. Newer kernels let it be
 * read, but not passed to a helper, so it is known to the other programs by its inode. An MPTCP
 * socket has the same inode as its subflows.
 */
INLINE const struct sock *iterated_socket(const struct bpf_iter__task_file *ctx, u64 *inode)
{
	struct file *file = ctx->file;
	const struct socket *socket = file ? bpf_sock_from_file(file) : NULL;
	const struct sock *sk = socket ? socket->sk : NULL;

	if (!sk || sk->__sk_common.skc_state == TCP_CLOSE || sk->sk_type != SOCK_STREAM ||
	    (sk->sk_protocol != IPPROTO_TCP && sk->sk_protocol != IPPROTO_MPTCP))
		return NULL;
	*inode = file->f_inode->i_ino;
	return sk;
}
