/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * What a BPF program sees of the model: Linux's types, with the members that the model keeps up.
 * CO-RE finds them by name, so a program that reads any other is refused. A pointer is a u64, as it
 * is in BPF, and a bit field has a byte of its own.
 */
#pragma once
#include "../link/base.h"

enum tcp_state {
	TCP_ESTABLISHED = 1,
	TCP_SYN_SENT,
	TCP_SYN_RECV,
	TCP_FIN_WAIT1,
	TCP_FIN_WAIT2,
	TCP_TIME_WAIT,
	TCP_CLOSE,
	TCP_CLOSE_WAIT,
	TCP_LAST_ACK,
	TCP_LISTEN,
	TCP_CLOSING,
};

enum tcp_ca_state {
	TCP_CA_Open,
	TCP_CA_Disorder,
	TCP_CA_CWR,
	TCP_CA_Recovery,
	TCP_CA_Loss,
};

enum tcp_ca_event {
	CA_EVENT_TX_START,
	CA_EVENT_CWND_RESTART,
	CA_EVENT_COMPLETE_CWR,
	CA_EVENT_LOSS,
	CA_EVENT_ECN_NO_CE,
	CA_EVENT_ECN_IS_CE,
};

enum sk_pacing {
	SK_PACING_NONE,
	SK_PACING_NEEDED,
	SK_PACING_FQ,
};

enum tcp_chrono {
	TCP_CHRONO_UNSPEC,
	TCP_CHRONO_BUSY,
	TCP_CHRONO_RWND_LIMITED,
	TCP_CHRONO_SNDBUF_LIMITED,
};

/* The bits and values of bpf/include/kernel.h. */
#define TCP_INIT_CWND 10
#define TCP_INFINITE_SSTHRESH 0x7fffffffu
#define TCP_CONG_NEEDS_ECN 2
#define TCP_ECN_OK 1
#define TCP_ECN_QUEUE_CWR 2
#define TCP_ECN_DEMAND_CWR 4
#define TCP_ECN_SEEN 8
#define ICSK_ACK_SCHED 1
#define ICSK_ACK_TIMER 2
#define ICSK_ACK_NOW 16
#define CA_ACK_SLOWPATH 1
#define CA_ACK_WIN_UPDATE 2
#define CA_ACK_ECE 4
#define SOCK_SNDBUF_LOCK 1
#define SOCK_NOSPACE (1 << 2)
#define TSQ_THROTTLED 1

struct bpf_map {
	u32 id;
};

struct tcp_congestion_ops {
	char name[16];
	u32 flags;
};

struct netns_ipv4 {
	u32 sysctl_tcp_comp_sack_nr;
	u32 sysctl_tcp_early_retrans;
	u32 sysctl_tcp_ecn;
	u32 sysctl_tcp_frto;
	u32 sysctl_tcp_min_tso_segs;
	u32 sysctl_tcp_moderate_rcvbuf;
	u32 sysctl_tcp_notsent_lowat;
	u32 sysctl_tcp_pacing_ca_ratio;
	u32 sysctl_tcp_pacing_ss_ratio;
	u32 sysctl_tcp_reordering;
	u32 sysctl_tcp_rmem[3];
	u32 sysctl_tcp_sack;
	u32 sysctl_tcp_slow_start_after_idle;
	u32 sysctl_tcp_timestamps;
	u32 sysctl_tcp_window_scaling;
	u32 sysctl_tcp_wmem[3];
};

struct net {
	struct {
		u32 inum;
	} ns;
	struct netns_ipv4 ipv4;
};

struct sock_common {
	u32 skc_daddr;
	u32 skc_rcv_saddr;
	u16 skc_dport;
	u16 skc_num;
	u16 skc_family;
	u8 skc_state;
	struct {
		u64 net;
	} skc_net;
	struct {
		u64 counter;
	} skc_cookie;
};

struct socket {
	u64 flags;
};

struct sock {
	struct sock_common __sk_common;
	u64 sk_socket;
	u64 sk_tsq_flags;
	u64 sk_pacing_rate;
	u64 sk_max_pacing_rate;
	u32 sk_pacing_status;
	s32 sk_sndbuf;
	s32 sk_rcvbuf;
	s32 sk_wmem_queued;
	u32 sk_gso_max_size;
	u16 sk_gso_max_segs;
	u16 sk_protocol;
	u8 sk_pacing_shift;
	u8 sk_userlocks;
};

struct inet_sock {
	struct sock sk;
	u16 inet_sport;
};

struct inet_connection_sock {
	struct inet_sock icsk_inet;
	u64 icsk_ca_ops;
	u32 icsk_rto;
	u32 icsk_pmtu_cookie;
	u8 icsk_ca_state;
	u8 icsk_retransmits;
	struct {
		u8 pending;
		u16 rcv_mss;
		u32 lrcvtime;
	} icsk_ack;
	u64 icsk_ca_priv[13];
};

struct minmax_sample {
	u32 t;
	u32 v;
};

struct minmax {
	struct minmax_sample s[3];
};

struct tcp_rack {
	u64 mstamp;
	u32 rtt_us;
	u32 end_seq;
};

struct tcp_options_received {
	u32 rcv_tsval;
	u32 rcv_tsecr;
	u16 user_mss;
	u16 mss_clamp;
	u8 sack_ok;
	u8 tstamp_ok;
	u8 saw_tstamp;
	u8 wscale_ok;
	u8 snd_wscale;
	u8 rcv_wscale;
	u8 num_sacks;
};

struct tcp_sock {
	struct inet_connection_sock inet_conn;
	u64 tcp_mstamp;
	u64 tcp_clock_cache;
	u64 tcp_wstamp_ns;
	u64 first_tx_mstamp;
	u64 delivered_mstamp;
	u64 bytes_received;
	u64 bytes_acked;
	u64 bytes_sent;
	u64 bytes_retrans;
	u32 rcv_nxt;
	u32 copied_seq;
	u32 rcv_wnd;
	u32 window_clamp;
	u32 snd_una;
	u32 snd_nxt;
	u32 snd_sml;
	u32 snd_wnd;
	u32 max_window;
	u32 write_seq;
	u32 notsent_lowat;
	u32 high_seq;
	u32 tlp_high_seq;
	u32 snd_cwnd;
	u32 snd_cwnd_cnt;
	u32 snd_cwnd_clamp;
	u32 snd_ssthresh;
	u32 prior_cwnd;
	u32 prior_ssthresh;
	u32 prr_delivered;
	u32 prr_out;
	u32 lsndtime;
	u32 mss_cache;
	u32 srtt_us; /* times 8 */
	u32 mdev_us; /* times 4 */
	u32 rttvar_us;
	struct minmax rtt_min;
	struct tcp_rack rack;
	struct {
		u32 rtt_us; /* times 8 */
	} rcv_rtt_est;
	struct tcp_options_received rx_opt;
	u32 packets_out;
	u32 max_packets_out;
	u32 sacked_out;
	u32 lost_out;
	u32 retrans_out;
	u32 data_segs_in;
	u32 data_segs_out;
	u32 total_retrans;
	u32 dsack_dups;
	u32 delivered;
	u32 delivered_ce;
	u32 lost;
	u32 app_limited;
	u32 reordering;
	u32 reord_seen;
	u32 rate_delivered;
	u32 rate_interval_us;
	u32 chrono_start;
	u32 chrono_stat[3];
	u8 chrono_type;
	u8 ecn_flags;
	u8 is_cwnd_limited;
	u8 nonagle;
};

struct ack_sample {
	u32 pkts_acked;
	s32 rtt_us;
	u32 in_flight;
};

struct rate_sample {
	u64 prior_mstamp;
	s64 interval_us;
	s64 rtt_us;
	u32 prior_delivered;
	u32 prior_delivered_ce;
	s32 delivered;
	s32 delivered_ce;
	u32 snd_interval_us;
	u32 rcv_interval_us;
	s32 losses;
	u32 acked_sacked;
	u32 prior_in_flight;
	u32 last_end_seq;
	bool is_app_limited;
	bool is_retrans;
	bool is_ack_delayed;
};

/* The rest is for the tracer. */

struct tcp_skb_cb {
	u32 seq;
	u32 end_seq;
	u32 ack_seq;
};

struct sk_buff {
	struct tcp_skb_cb cb;
};

struct bpf_iter__tcp {
	u64 sk_common;
};
