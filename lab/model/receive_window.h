/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The window that a receiver offers. Its program reads all that it can at once. */
#pragma once
#include "end.h"

#define UNSCALED_WINDOW_BYTES 65535u
#define LEAST_WIDENING_BYTES 128
/* What a buffer is charged for a packet, beyond its data. */
#define PACKET_OVERHEAD_BYTES 856

/* The data that fits in so much buffer. Until some has come, Linux expects half. */
static inline u32 capacity_bytes(const struct end *end)
{
	u32 mss = end->tp.mss_cache;
	u64 share = end->tp.bytes_received ? 256 * mss / (mss + PACKET_OVERHEAD_BYTES) : 128;

	return SK(end)->sk_rcvbuf * share / 256;
}

static void fit_window_clamp(struct end *end)
{
	u32 most = end->tp.rx_opt.wscale_ok ? 1u << 30 : UNSCALED_WINDOW_BYTES;

	end->tp.window_clamp =
		min(capacity_bytes(end), min(end->settings.window_bytes ?: most, most));
}

/* What is left of the last offer. */
static inline u32 offered_bytes(const struct end *end)
{
	return excess(end->tp.rcv_wnd, end->tp.rcv_nxt - end->receiver.acked_seq);
}

/* An offer is never taken back, and what waits behind a hole leaves less for a new one. */
static inline u32 choose_window(const struct end *end)
{
	const struct receiver *receiver = &end->receiver;
	u32 bytes = receiver->threshold_bytes;

	if (receiver->island_bytes)
		bytes = min(bytes, excess(capacity_bytes(end), receiver->island_bytes));
	return max(max(bytes, offered_bytes(end)), end->tp.mss_cache);
}

/* It opens as fast as slow start could fill it, and each step is told at once. */
static inline void widen_window(struct end *end, u32 arrived_bytes)
{
	struct receiver *receiver = &end->receiver;
	u32 most = min(end->tp.window_clamp, excess(capacity_bytes(end), receiver->island_bytes));

	if (receiver->threshold_bytes >= most || arrived_bytes < LEAST_WIDENING_BYTES)
		return;
	receiver->threshold_bytes = min(receiver->threshold_bytes + 2 * arrived_bytes, most);
	receiver->quick_acks |= 1;
}

/* By the timestamps that full segments echo. */
static inline void time_round_trip(struct end *end)
{
	struct tcp_sock *tp = &end->tp;
	u32 rtt_us = 1000 * max((u32)now.ms - tp->rx_opt.rcv_tsecr, 1u);
	u32 *mean = &tp->rcv_rtt_est.rtt_us;

	if (tp->rx_opt.rcv_tsecr == end->receiver.timed_echo_ms)
		return;
	end->receiver.timed_echo_ms = tp->rx_opt.rcv_tsecr;
	*mean = *mean ? *mean - *mean / 8 + rtt_us : 8 * rtt_us;
}

/*
 * Dynamic right-sizing: room for twice what was read in the last round trip, and more while that
 * is growing.
 */
static inline void tune_receive_buffer(struct end *end)
{
	struct receiver *receiver = &end->receiver;
	struct tcp_sock *tp = &end->tp;
	u32 read_bytes = tp->copied_seq - receiver->read_from_seq;

	if (!tp->rcv_rtt_est.rtt_us || now.us - receiver->read_from_us < tp->rcv_rtt_est.rtt_us / 8)
		return;
	if (read_bytes > receiver->most_read_bytes && SYSCTL(moderate_rcvbuf)) {
		double growth = (double)read_bytes / receiver->most_read_bytes - 1;
		double wanted = (2.0 * read_bytes + 16 * tp->mss_cache) * (1 + 2 * growth);
		double bytes = SK(end)->sk_rcvbuf * wanted / capacity_bytes(end);

		SK(end)->sk_rcvbuf =
			max(SK(end)->sk_rcvbuf, (s32)min(bytes, (double)SYSCTL(rmem)[2]));
		fit_window_clamp(end);
		receiver->most_read_bytes = read_bytes;
	}
	receiver->read_from_seq = tp->copied_seq;
	receiver->read_from_us = now.us;
}
