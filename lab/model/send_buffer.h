/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The send buffer, the program that fills it, and the count of what the flow has waited for. */
#pragma once
#include "rate.h"
#include "window.h"

/* What the buffer is charged for each piece of data that it holds, beyond its bytes. */
#define BUFFER_OVERHEAD_BYTES 832
#define WRITE_SEGMENTS 45

static void chrono_set(struct tcp_sock *tp, enum tcp_chrono type)
{
	if (tp->chrono_type)
		tp->chrono_stat[tp->chrono_type - 1] += (u32)now.ticks - tp->chrono_start;
	tp->chrono_start = now.ticks;
	tp->chrono_type = type;
}

/* The more telling reason wins. */
static inline void chrono_start(struct tcp_sock *tp, enum tcp_chrono type)
{
	if (type > tp->chrono_type)
		chrono_set(tp, type);
}

static inline void chrono_stop(struct tcp_sock *tp, enum tcp_chrono type)
{
	if (tp->snd_una == tp->write_seq)
		chrono_set(tp, TCP_CHRONO_UNSPEC);
	else if (type == tp->chrono_type)
		chrono_set(tp, TCP_CHRONO_BUSY);
}

static inline void uncharge(struct end *end, struct sent *sent)
{
	SK(end)->sk_wmem_queued -= sent->charged * BUFFER_OVERHEAD_BYTES;
	sent->charged = false;
}

/* Room for some windows of the largest blocks that a packet could take. */
static inline void tune_send_buffer(struct end *end)
{
	const struct tcp_sock *tp = &end->tp;
	struct sock *sk = SK(end);
	u64 packet_bytes = (1u << order_of(tp->mss_cache + 640)) + 256, windows;
	u64 segments = max(max(tp->snd_cwnd, tp->reordering + 1), (u32)TCP_INIT_CWND);

	if (sk->sk_userlocks & SOCK_SNDBUF_LOCK || (u32)sk->sk_sndbuf >= SYSCTL(wmem)[2])
		return;
	windows = end->algorithm->sndbuf_expand ? HOOK(end, sndbuf_expand) : 2;
	sk->sk_sndbuf = max((u64)sk->sk_sndbuf,
			    min(windows * segments * packet_bytes, (u64)SYSCTL(wmem)[2]));
}

/* The program writes what the socket takes, and then waits to be woken. */
static void fill_send_buffer(struct end *end)
{
	struct tcp_sock *tp = &end->tp;
	struct sock *sk = SK(end);

	rate_note_write(tp);
	restart_after_idle(end);
	while (end->unwritten_bytes && sk->sk_wmem_queued < sk->sk_sndbuf &&
	       unsent_bytes(tp) < SYSCTL(notsent_lowat)) {
		u32 bytes = min(end->unwritten_bytes, (u64)WRITE_SEGMENTS * tp->mss_cache);

		end->unwritten_bytes -= bytes;
		tp->write_seq += bytes;
		sk->sk_wmem_queued += bytes;
		chrono_start(tp, TCP_CHRONO_BUSY);
	}
	end->socket.flags = end->unwritten_bytes ? SOCK_NOSPACE : 0;
}

/* A writer is woken when a third of the buffer is free, and half of the limit on unsent data. */
static inline bool wake_writer(struct end *end)
{
	const struct sock *sk = SK(end);

	if (!end->unwritten_bytes || 3ull * sk->sk_wmem_queued > 2ull * sk->sk_sndbuf ||
	    2ull * unsent_bytes(&end->tp) >= SYSCTL(notsent_lowat))
		return false;
	chrono_stop(&end->tp, TCP_CHRONO_SNDBUF_LIMITED);
	fill_send_buffer(end);
	return true;
}
