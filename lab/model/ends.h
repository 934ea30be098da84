/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Makes and frees the ends of connections. */
#pragma once
#include "maps.h"
#include "rtt.h"
#include "wire.h"

/* So that every longer transfer has its sequence numbers wrap. */
#define FIRST_SEQ (-(1u << 20))
#define IP_AND_TCP_BYTES 40
#define TIMESTAMP_BYTES 12
#define MOST_GSO_BYTES 65215
#define DEFAULT_MSS 536u

static struct end *made_ends, *free_ends;
static u32 cookies = 2;

/* What Linux lets a congestion control write. */
static void open_to_programs(struct end *end)
{
#define WRITABLE(member) let_programs_write(&(member), sizeof(member), true)
	WRITABLE(SK(end)->sk_pacing_rate);
	WRITABLE(SK(end)->sk_pacing_status);
	WRITABLE(ICSK(end)->icsk_ca_priv);
	WRITABLE(ICSK(end)->icsk_ack.pending);
	WRITABLE(end->tp.snd_cwnd);
	WRITABLE(end->tp.snd_cwnd_cnt);
	WRITABLE(end->tp.snd_ssthresh);
	WRITABLE(end->tp.ecn_flags);
	WRITABLE(end->tp.app_limited);
#undef WRITABLE
}

/* A freed end keeps its arrays, and its timers' places on the agenda. */
static struct end *blank_end(void)
{
	struct end *end = free_ends, old;

	if (!end) {
		end = arena_allocate(sizeof(*end));
		open_to_programs(end);
		end->next_made = made_ends;
		return made_ends = end;
	}
	free_ends = end->next_free;
	old = *end;
	*end = (struct end){
		.next_made = old.next_made,
		.board = { .ring = old.board.ring,
			   .mask = old.board.mask,
			   .losses = old.board.losses },
		.receiver = { .islands = old.receiver.islands, .room = old.receiver.room },
	};
	end->board.losses.count = 0;
	for (int kind = 0; kind < TIMER_DATAGRAM; kind++)
		end->timers[kind].listed_ns = old.timers[kind].listed_ns;
	return end;
}

static void set_up_socket(struct end *end, const struct end_settings *peer)
{
	const struct end_settings *own = &end->settings;
	struct sock *sk = SK(end);

	*sk = (struct sock){
		.__sk_common = { .skc_daddr = peer->address,
				 .skc_rcv_saddr = own->address,
				 .skc_dport = __builtin_bswap16(peer->port),
				 .skc_num = own->port,
				 .skc_family = 2,
				 .skc_state = TCP_LISTEN,
				 .skc_net.net = ADDRESS(&hosts.net),
				 .skc_cookie.counter = end->cookie },
		.sk_socket = ADDRESS(&end->socket),
		.sk_pacing_rate = own->max_pacing_rate ?: ~0ull,
		.sk_max_pacing_rate = own->max_pacing_rate ?: ~0ull,
		.sk_pacing_status = hosts.fq && own->is_sender ? SK_PACING_FQ :
				    own->max_pacing_rate       ? SK_PACING_NEEDED :
								 SK_PACING_NONE,
		.sk_sndbuf = 2 * own->send_buffer_bytes ?: SYSCTL(wmem)[1],
		.sk_rcvbuf = SYSCTL(rmem)[1],
		.sk_gso_max_size = MOST_GSO_BYTES,
		.sk_gso_max_segs = hosts.offloads ? 65535 : 1,
		.sk_protocol = 6,
		.sk_pacing_shift = 10,
		.sk_userlocks = own->send_buffer_bytes ? SOCK_SNDBUF_LOCK : 0,
	};
	ICSK(end)->icsk_inet.inet_sport = __builtin_bswap16(own->port);
	ICSK(end)->icsk_ca_ops = own->algorithm;
}

/* Both hosts have the same sysctls, so the handshake has only ECN left to agree on. */
static void set_up_tcp(struct end *end, u32 mtu)
{
	struct tcp_sock *tp = &end->tp;
	u8 scale = SYSCTL(window_scaling) ? excess(order_of(SYSCTL(rmem)[2] + 1), 16) : 0;

	tp->rx_opt = (struct tcp_options_received){
		.mss_clamp = mtu - IP_AND_TCP_BYTES,
		.sack_ok = !!SYSCTL(sack),
		.tstamp_ok = !!SYSCTL(timestamps),
		.saw_tstamp = !!SYSCTL(timestamps),
		.wscale_ok = !!SYSCTL(window_scaling),
		.snd_wscale = min(scale, (u8)14),
		.rcv_wscale = min(scale, (u8)14),
	};
	end->header_bytes = IP_AND_TCP_BYTES + (SYSCTL(timestamps) ? TIMESTAMP_BYTES : 0);
	tp->mss_cache = mtu - end->header_bytes;
	tp->snd_una = tp->snd_nxt = tp->write_seq = tp->high_seq = FIRST_SEQ + 1;
	tp->rcv_nxt = tp->copied_seq = tp->snd_sml = end->usage_seq = FIRST_SEQ + 1;
	end->receiver.acked_seq = end->receiver.read_from_seq = FIRST_SEQ + 1;
	tp->snd_cwnd = TCP_INIT_CWND;
	tp->snd_cwnd_clamp = tp->rtt_min.s[0].v = tp->rtt_min.s[1].v = ~0u;
	tp->snd_ssthresh = TCP_INFINITE_SSTHRESH;
	tp->reordering = SYSCTL(reordering);
	tp->nonagle = 1;
	end->reordering.steps = 1;
	end->receiver.most_read_bytes = TCP_INIT_CWND * tp->mss_cache;
	ICSK(end)->icsk_rto = FIRST_TIMEOUT_TICKS;
	ICSK(end)->icsk_pmtu_cookie = mtu;
	ICSK(end)->icsk_ack.rcv_mss = min(DEFAULT_MSS, tp->mss_cache);
}

/* The two ends of a connection are made in turn, so their cookies differ in the last bit. */
static struct end *end_new(const struct connection_settings *connection,
			   const struct end_settings *own, const struct end_settings *peer)
{
	static const struct algorithm reno;
	struct end *end = blank_end();

	end->self = end;
	end->settings = *own;
	end->cookie = cookies++;
	end->flow = connection->flow;
	end->flow_hash = end->cookie;
	/* Its own is not called before the connection is established. */
	end->algorithm = &reno;
	for (int kind = 0; kind < TIMER_DATAGRAM; kind++) {
		end->timers[kind].owner = end;
		end->timers[kind].kind = kind;
	}
	set_up_socket(end, peer);
	set_up_tcp(end, connection->mtu);
	return end;
}

static void end_free(struct end *end)
{
	notify(end, NOTICE_GONE);
	for (int kind = 0; kind < TIMER_DATAGRAM; kind++)
		timer_stop(&end->timers[kind]);
	while (end->qdisc.head)
		discard(list_pop(&end->qdisc));
	if (end->joining)
		discard(&end->joining->packet);
	end->joining = NULL;
	for (int slot = 0; slot < MAX_STORAGE_MAPS; slot++)
		storage_delete(end, slot);
	end->cookie = 0;
	end->next_free = free_ends;
	free_ends = end;
}
