/* Holds its window at a tenth of the kernel's tick rate, which libbpf reads from its config. */
#include "cwnd.h"

extern unsigned long CONFIG_HZ __attribute__((section(".kconfig")));

struct state {
	u32 unused;
};

INLINE void cong_avoid(struct tcp_sock *tp, struct state *s, u32 acked)
{
	set_cwnd(tp, CONFIG_HZ / 10);
}

INLINE u32 ssthresh(struct tcp_sock *tp, struct state *s)
{
	return CONFIG_HZ / 10;
}

ALGORITHM(ticks, "a window from CONFIG_HZ", .cong_avoid = cong_avoid, .ssthresh = ssthresh);
