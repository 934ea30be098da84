/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* One end of a connection: its socket, and what else TCP remembers. */
#pragma once
#include "clock.h"
#include "memory.h"

/* A segment that has been sent and not yet acknowledged. They are numbered as they are first sent.
 */
struct sent {
	u32 seq, end_seq;
	/* Its neighbours in the order of sending. Once it is SACKed, `later` leads past others that
	 * are. */
	u32 earlier, later;
	u64 sent_us;
	/* How delivery stood then. */
	u64 flight_us, delivered_us;
	u32 delivered, delivered_ce;
	bool app_limited;
	bool listed, sacked, lost;
	bool resent; /* ever */
	bool resend_out; /* and that copy is counted as in flight */
	bool charged; /* it begins a buffer, whose overhead the send buffer bears */
};

struct scoreboard {
	struct sent *ring;
	u32 mask;
	u32 first, next;
	/* Those that RACK has yet to judge. */
	u32 oldest, newest, listed;
	u32 sacked_to;
	/* Those to send again, by their place in the stream. Some may have arrived since. */
	struct agenda losses;
};

enum alarm {
	ALARM_TIMEOUT,
	ALARM_TAIL_PROBE,
	ALARM_REORDERING,
};

struct reordering {
	bool progress; /* since it last looked for losses */
	bool dsack;
	u32 steps, recoveries_left, widened_at;
};

/* What tells whether the last reduction was needless. */
struct undo {
	bool possible;
	u32 from_seq;
	s32 unexplained; /* retransmissions that no DSACK has shown needless; -1 before the first */
	u32 first_resent_ms; /* or 0 */
	bool forward; /* F-RTO is under way */
};

struct receiver {
	/* What has come beyond rcv_nxt, in order. */
	struct range *islands;
	u32 first, count, room, island_bytes;
	struct range sacks[MAX_SACKS], duplicate;
	u32 fin_seq;
	bool has_fin;
	u32 echo_ms;
	u32 acked_seq; /* by the last ACK that was sent */
	u32 quick_acks, ack_ticks;
	u64 ack_due_ticks;
	bool converses;
	u32 merged_acks, repeats, repeated_seq;
	/* The window grows to this, and the buffer by what is read in a round trip. */
	u32 threshold_bytes;
	u32 most_read_bytes, read_from_seq, timed_echo_ms;
	u64 read_from_us;
};

struct end {
	struct tcp_sock tp;
	struct socket socket;
	struct end *self, *peer, *next_made, *next_free;
	struct end_settings settings;
	u32 cookie; /* 0 while it is free */
	u32 flow, flow_hash, header_bytes;
	const struct algorithm *algorithm;
	void *storage[MAX_STORAGE_MAPS];

	struct scoreboard board;
	struct reordering reordering;
	struct undo undo;
	enum alarm alarm;
	bool probe_resent;
	u32 deviation_seq, round_deviation_us;
	u32 usage_seq, most_used, used_ticks;
	u64 syn_us;

	struct receiver receiver;
	struct frame *joining;
	struct packet_list qdisc;
	struct timer timers[TIMER_DATAGRAM];

	/* Its program. */
	u64 unwritten_bytes, awaited_bytes;
	bool closing, fin_queued;
};

#define SK(end) (&(end)->tp.inet_conn.icsk_inet.sk)
#define ICSK(end) (&(end)->tp.inet_conn)
#define STATE(end) (SK(end)->__sk_common.skc_state)
#define CA_STATE(end) (ICSK(end)->icsk_ca_state)

static inline bool after(u32 a, u32 b)
{
	return (s32)(b - a) < 0;
}

static inline bool before(u32 a, u32 b)
{
	return after(b, a);
}

static inline u32 excess(u32 a, u32 b)
{
	return a > b ? a - b : 0;
}

/* RFC 6675's pipe. */
static inline u32 in_flight(const struct tcp_sock *tp)
{
	return tp->packets_out - tp->sacked_out - tp->lost_out + tp->retrans_out;
}

static inline u32 unsent_bytes(const struct tcp_sock *tp)
{
	return tp->write_seq - tp->snd_nxt;
}

static inline bool is_reducing(const struct end *end)
{
	return CA_STATE(end) == TCP_CA_CWR || CA_STATE(end) == TCP_CA_Recovery;
}

static inline void stamp(struct tcp_sock *tp)
{
	tp->tcp_clock_cache = now.ns;
	tp->tcp_mstamp = now.us;
}

static inline void notify(struct end *end, enum notice_kind kind)
{
	lab_notice(end->cookie, kind);
	lab_is_wanted = true;
}
