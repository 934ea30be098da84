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

/* Each of min, max, excess and scale, for signed and unsigned operands and for constants. */
#define EACH(a, b)                           \
	(which == 0 ? (double)min(a, b) :    \
	 which == 1 ? (double)max(a, b) :    \
	 which == 2 ? (double)excess(a, b) : \
		      (double)scale(a, b))

double of_signed(u32 which, s32 a, s64 b)
{
	return EACH(a, b);
}

double of_mixed(u32 which, s32 a, u32 b)
{
	return EACH(a, b);
}

double of_constant(u32 which, u32 b)
{
	return EACH(-3, b);
}

double within_half(s64 change, s64 w)
{
	return clamp(change, -w / 2, w / 2);
}

u32 window_of(s64 cwnd)
{
	struct tcp_sock tp = { .snd_cwnd_clamp = U32_MAX };

	set_cwnd(&tp, cwnd);
	return tp.snd_cwnd;
}
