/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What holds a flow back: at this instant, and by the kernel's count so far. */
#pragma once

#include "tcp.h"

/* The length of a jiffy. The loader sets it. */
const volatile u32 tick_us = 1000;

/* Less than this is a request, not a download. */
#define DOWNLOAD_BYTES 65536

enum limit {
	LIMIT_IDLE,
	LIMIT_APPLICATION,
	LIMIT_SEND_BUFFER,
	LIMIT_RECEIVER,
	LIMIT_CWND,
	LIMIT_PACING,
	LIMIT_LOCAL_QUEUE,
	LIMIT_RECEIVING
};

struct limit_found {
	u64 size; /* of either buffer, or the cap on pacing in bytes a second */
	enum limit limit;
	bool locked; /* the program chose its send buffer */
};

/* In jiffies. The last two are parts of the first, as in tcp_info. */
struct chronographs {
	u32 busy;
	u32 rwnd;
	u32 sndbuf;
};

INLINE void read_chronographs(const struct tcp_sock *tp, struct chronographs *ticks)
{
	const u32 *stopped = CWND_ADDRESS_OF(tp->chrono_stat);
	u8 running = BPF_CORE_READ_BITFIELD(tp, chrono_type);
	u32 since = running ? (u32)bpf_jiffies64() - tp->chrono_start : 0;

	ticks->rwnd = stopped[1] + (running == TCP_CHRONO_RWND_LIMITED ? since : 0);
	ticks->sndbuf = stopped[2] + (running == TCP_CHRONO_SNDBUF_LIMITED ? since : 0);
	ticks->busy = stopped[0] + stopped[1] + stopped[2] + since;
}

INLINE bool is_receiving(const struct tcp_sock *tp)
{
	u32 quiet = (u32)bpf_jiffies64() - tp->inet_conn.icsk_ack.lrcvtime;

	return tp->bytes_received > max(tp->bytes_acked, DOWNLOAD_BYTES) &&
	       (u64)quiet * tick_us < USEC_PER_SEC;
}

/* A blocked writer is woken only when a third of the buffer is free. */
INLINE bool send_buffer_full(const struct sock *sk)
{
	return 3ull * (u32)sk->sk_wmem_queued >= 2ull * (u32)sk->sk_sndbuf;
}

INLINE struct limit_found by_send_buffer(const struct sock *sk)
{
	bool locked = BPF_CORE_READ_BITFIELD(sk, sk_userlocks) & SOCK_SNDBUF_LOCK;

	return (struct limit_found){ (u32)sk->sk_sndbuf, LIMIT_SEND_BUFFER, locked };
}

#define BY(kind, ...) ((struct limit_found){ .limit = LIMIT_##kind, __VA_ARGS__ })

INLINE struct limit_found flow_limit(const struct tcp_sock *tp)
{
	const struct sock *sk = tcp_sk(tp);
	u8 chrono = BPF_CORE_READ_BITFIELD(tp, chrono_type);
	u32 unsent = tp->write_seq - tp->snd_nxt, unacked = tp->snd_nxt - tp->snd_una;
	bool paced = sk->sk_pacing_status != SK_PACING_NONE;

	if (!unsent && !tp->packets_out)
		return is_receiving(tp) ? BY(RECEIVING) : BY(IDLE);
	if (chrono == TCP_CHRONO_SNDBUF_LIMITED)
		return by_send_buffer(sk);
	if (chrono == TCP_CHRONO_RWND_LIMITED ||
	    (unsent && unacked + min(unsent, tp->mss_cache) > tp->snd_wnd))
		return BY(RECEIVER, .size = tp->snd_wnd);
	/* Less than a segment that the window has room for waits for more: Nagle's rule, or a cork.
	 */
	if (!unsent || (unsent < tp->mss_cache && tcp_in_flight(tp) < tp->snd_cwnd))
		return send_buffer_full(sk) ? by_send_buffer(sk) : BY(APPLICATION);
	if (tcp_in_flight(tp) >= tp->snd_cwnd)
		return BY(CWND);
	if (paced && sk->sk_max_pacing_rate != ~0ul && sk->sk_pacing_rate >= sk->sk_max_pacing_rate)
		return BY(PACING, .size = sk->sk_max_pacing_rate);
	if (BPF_CORE_READ_BITFIELD(tp, is_cwnd_limited))
		return BY(CWND);
	/*
	 * It has data and room for it, and waits for its timer or for enough to make a burst. But a
	 * rate that follows delivery is only as high as the buffers have let it get.
	 */
	if (4ull * unacked >= 3ull * tp->snd_wnd)
		return BY(RECEIVER, .size = tp->snd_wnd);
	if (send_buffer_full(sk) && unacked >= unsent)
		return by_send_buffer(sk);
	if (paced && tp->tcp_wstamp_ns > bpf_ktime_get_ns())
		return BY(PACING);
	if (sk->sk_tsq_flags >> TSQ_THROTTLED & 1)
		return BY(LOCAL_QUEUE);
	return paced ? BY(PACING) : BY(CWND);
}
