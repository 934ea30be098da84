/*
 * One socket, and the order in which Linux calls congestion control, around a real algorithm's
 * source. It reaches what no kernel test can wait for: a million segments, days, a clock wrap.
 */
#include ALGORITHM_FILE

#define MSS 1448

static struct net net = {
	.ipv4.sysctl_tcp_slow_start_after_idle = 1,
	.ipv4.sysctl_tcp_pacing_ss_ratio = 200,
	.ipv4.sysctl_tcp_pacing_ca_ratio = 120,
};
static struct tcp_sock tp;
static struct state storage;
static bool stored, control;
static u32 recovery_end, prior_ssthresh, ahead_us;
u32 out_of_memory;

static void *bpf_sk_storage_get(void *map, void *sk, void *value, u64 flags)
{
	if (map != &states || out_of_memory)
		return NULL;
	stored |= flags;
	return stored ? &storage : NULL;
}

static long bpf_sk_storage_delete(void *map, void *sk)
{
	stored = false;
	return 0;
}

#define CALL(program, ...) program((u64[4]){ (u64) & tp, __VA_ARGS__ })

static void enter(u8 state)
{
	CALL(cwnd_set_state, state);
	tp.inet_conn.icsk_ca_state = state;
}

static bool reducing(void)
{
	return tcp_ca_state(&tp) == TCP_CA_CWR || tcp_ca_state(&tp) == TCP_CA_Recovery;
}

/* Fills the window, or as much of it as the application has data for. */
static void transmit(u32 available)
{
	u32 fresh = excess(min(tp.snd_cwnd, available), tp.packets_out);

	if (fresh && !tp.packets_out)
		CALL(cwnd_event, CA_EVENT_TX_START);
	tp.packets_out += fresh;
	tp.data_segs_out += fresh;
	tp.snd_nxt += fresh * MSS;
	tp.is_cwnd_limited = tp.packets_out >= tp.snd_cwnd;
	tp.app_limited = !tp.is_cwnd_limited;
	tp.max_packets_out = tp.packets_out;
}

/* `clock_us` and `sequence` choose how soon the clock's low half and the sequence numbers wrap. */
void open_socket(u32 cwnd, u32 ssthresh, u32 limit, u64 clock_us, u32 sequence, bool use_control)
{
	tp = (struct tcp_sock){
		.tcp_mstamp = clock_us,
		.snd_una = sequence,
		.snd_nxt = sequence,
		.delivered = sequence,
		.snd_cwnd = min(cwnd, limit),
		.snd_ssthresh = ssthresh,
		.snd_cwnd_clamp = limit,
		.mss_cache = MSS,
		.rx_opt.sack_ok = 1,
		.rttvar_us = 200000,
		.rtt_min.s[0].v = U32_MAX,
	};
	tcp_sk(&tp)->__sk_common.skc_net.net = &net;
	tcp_sk(&tp)->sk_max_pacing_rate = -1;
	tcp_sk(&tp)->sk_pacing_rate = 1ull << 40;
	control = use_control;
	ahead_us = 0;
	CALL(cwnd_init);
}

/* An ACK for up to `segments`, `gap_us` after the last event. A negative RTT is no sample. */
void ack(u32 segments, s32 rtt_us, u64 gap_us, u32 available)
{
	struct ack_sample sample = { .rtt_us = rtt_us };

	transmit(max(available, 1));
	sample.pkts_acked = min(segments, tp.packets_out);
	tp.tcp_mstamp += gap_us;
	tp.tcp_wstamp_ns = (tp.tcp_mstamp + ahead_us) * 1000;
	tp.packets_out -= sample.pkts_acked;
	tp.delivered += sample.pkts_acked;
	tp.snd_una += sample.pkts_acked * MSS;
	tp.bytes_acked += (u64)sample.pkts_acked * MSS;
	if (rtt_us > 0) {
		tp.rack.rtt_us = rtt_us;
		tp.srtt_us = tp.srtt_us ? tp.srtt_us - tp.srtt_us / 8 + rtt_us : 8 * rtt_us;
	}
	tp.rate_delivered = tp.packets_out + sample.pkts_acked;
	tp.rate_interval_us = max(rtt_us > 0 ? rtt_us : gap_us, 1);
	struct rate_sample rate = {
		.delivered = tp.rate_delivered,
		.prior_delivered = tp.delivered - tp.rate_delivered,
		.prior_in_flight = tp.rate_delivered,
		.interval_us = tp.rate_interval_us,
		.is_app_limited = tp.app_limited,
		.rtt_us = rtt_us,
		.acked_sacked = sample.pkts_acked,
	};
	CALL(cwnd_pkts_acked, (u64)&sample);

	if (tcp_ca_state(&tp) != TCP_CA_Open && !after(recovery_end, tp.delivered)) {
		if (reducing() && !control) {
			tp.snd_cwnd = min(tp.snd_ssthresh, tp.snd_cwnd_clamp);
			CALL(cwnd_event, CA_EVENT_COMPLETE_CWR);
		}
		enter(TCP_CA_Open);
	}
	if (control)
		CALL(cwnd_cong_control, 0, 0, (u64)&rate);
	if (!control && !reducing())
		CALL(cwnd_cong_avoid, 0, sample.pkts_acked);
}

/* Whole round trips with a full window, each as `acks` evenly spaced ACKs. */
void rounds(u32 count, u32 rtt_us, u32 acks, u32 available)
{
	while (count--) {
		u32 each = (max(min(tp.snd_cwnd, available), tp.packets_out) + acks - 1) / acks;

		for (u32 i = 0; i < acks; i++)
			ack(each, rtt_us, rtt_us / acks, available);
	}
}

static void begin_reduction(void)
{
	prior_ssthresh = tp.snd_ssthresh;
	tp.prior_cwnd = tp.snd_cwnd;
	tp.snd_cwnd_cnt = 0;
	tp.snd_ssthresh = CALL(cwnd_ssthresh);
}

/* `segments` of 0 is an ECN mark. */
void congest(u32 segments)
{
	tp.lost += segments;
	tp.delivered_ce += !segments;
	if (tcp_ca_state(&tp) != TCP_CA_Open)
		return;
	begin_reduction();
	recovery_end = tp.delivered + tp.packets_out;
	enter(segments ? TCP_CA_Recovery : TCP_CA_CWR);
}

/* A probe has repaired a tail loss, which the kernel neither counts nor recovers from. */
void repair_tail(void)
{
	if (tcp_ca_state(&tp) != TCP_CA_Open)
		return;
	begin_reduction();
	enter(TCP_CA_CWR);
	if (!control) {
		tp.snd_cwnd = min(tp.snd_ssthresh, tp.snd_cwnd_clamp);
		CALL(cwnd_event, CA_EVENT_COMPLETE_CWR);
	}
	enter(TCP_CA_Open);
}

void time_out(void)
{
	if (tcp_ca_state(&tp) == TCP_CA_Open) {
		begin_reduction();
		CALL(cwnd_event, CA_EVENT_LOSS);
	}
	recovery_end = tp.delivered + min(tp.packets_out, 100);
	tp.lost += tp.packets_out;
	tp.packets_out = 0;
	tp.snd_nxt = tp.snd_una;
	tp.snd_cwnd = 1;
	enter(TCP_CA_Loss);
}

void take_back(void)
{
	if (tcp_ca_state(&tp) < TCP_CA_Recovery)
		return;
	tp.snd_cwnd = CALL(cwnd_undo);
	tp.snd_ssthresh = max(tp.snd_ssthresh, prior_ssthresh);
	if (reducing() && !control)
		CALL(cwnd_event, CA_EVENT_COMPLETE_CWR);
	enter(TCP_CA_Open);
}

/* What is in flight is acknowledged, and then nothing is sent for a while. */
void idle(u64 us, u32 rtt_us)
{
	if (tp.packets_out)
		ack(tp.packets_out, rtt_us, rtt_us, 1);
	tp.tcp_mstamp += us;
}

u32 cwnd(void)
{
	return tp.snd_cwnd;
}

u32 ssthresh_now(void)
{
	return tp.snd_ssthresh;
}

u64 pacing_rate(void)
{
	return tcp_sk(&tp)->sk_pacing_rate;
}

void refuse_sack(void)
{
	tp.rx_opt.sack_ok = 0;
}

/* From now on, the next packet is due this long after each ACK. */
void pace_ahead(u32 status, u32 us)
{
	tcp_sk(&tp)->sk_pacing_status = status;
	ahead_us = us;
}
