/* BLAST's measure of a path, fed with RTTs alone. */
#include "algorithms/blast/gauge.h"

static struct tcp_sock tp;
static struct blast_gauge gauge;
static struct blast_path path;

static void *bpf_sk_storage_get(void *map, void *sk, void *value, u64 flags)
{
	return NULL;
}

void open_path(bool reorders)
{
	tp = (struct tcp_sock){ .reord_seen = reorders };
	gauge = (struct blast_gauge){};
	path = (struct blast_path){ .base_rtt_us = U32_MAX };
}

/* A round of `cwnd` samples, of which `late` in a row take `more_us` longer. */
void round_trip(u32 cwnd, u32 rtt_us, u32 late, u32 more_us)
{
	tp.snd_cwnd = cwnd;
	for (u32 i = 0; i < cwnd; i++) {
		tp.delivered++;
		blast_gauge_sample(&tp, &gauge, &path,
				   rtt_us + (i - cwnd / 2 < late ? more_us : 0));
	}
	blast_gauge_end_round(&tp, &gauge, &path, cwnd);
	blast_gauge_set_marks(&gauge, &path, false);
}

u32 noise_us(void)
{
	return gauge.noise.noise_us;
}

u32 base_rtt_us(void)
{
	return path.base_rtt_us;
}

u32 max_rtt_us(void)
{
	return path.max_rtt_us;
}
