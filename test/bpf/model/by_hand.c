/* BLAST put together from the released headers' own functions, as a user's file may do. */
#include "loss/blast.h"

static void *bpf_sk_storage_get(void *map, void *sk, void *value, u64 flags)
{
	return NULL;
}

/* Whether a loss calls for a decrease, on a path of 100 ms with this queue. */
bool congested(u32 queue_us)
{
	struct tcp_sock tp = { .snd_cwnd = 100, .packets_out = 100 };
	struct blast b = {};
	u32 least = 0;

	blast_init(&tp, &b);
	for (int i = 0; i < 100; i++)
		blast_path_sample(&tp, &b.path, 100000 + (i ? queue_us : 0));
	tp.lost++;
	return blast_congested(&tp, &b, 1, &least);
}
