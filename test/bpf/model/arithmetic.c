/* The pure arithmetic, exported for comparison with floating point. */
#include "algorithms/cubic/cubic_curve.h"
#include "algorithms/highspeed/highspeed.h"

static void *bpf_sk_storage_get(void *map, void *sk, void *value, u64 flags)
{
	return NULL;
}

u64 root(u64 x)
{
	return cube_root(x);
}

double k_seconds(u32 deficit, double c)
{
	return curve_k_us(deficit, FIXED(c)) / 1e6;
}

double window_at(u64 t_us, u32 k_us, u32 plateau, double c)
{
	return (double)curve_window(t_us, k_us, plateau, FIXED(c)) / ONE;
}

double highspeed(u32 window, bool increase)
{
	struct growth g = {};

	highspeed_update(&g, window);
	return (double)(increase ? g.a : g.b) / ONE;
}

/* The segments earned by `acks` ACKs of `each` segments. */
u64 accrued(double per_round, u32 cwnd, u32 each, u32 acks)
{
	u64 credit = 0, total = 0;

	while (acks--)
		total += accrue(&credit, FIXED(per_round), each, cwnd);
	return total;
}
