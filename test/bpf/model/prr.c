/* One ACK of a reduction that losses have taken far under its target. */
#include "mechanisms/prr.h"

/* The segments that may be sent for an ACK that delivers one. */
u32 allowed(u32 filled, u32 lost)
{
	struct tcp_sock tp = {
		.snd_cwnd = 100,
		.snd_ssthresh = 70,
		.snd_cwnd_clamp = U32_MAX,
		.packets_out = 20,
	};
	struct prr prr;

	prr_begin(&tp, &prr);
	tp.data_segs_out = 1;
	tp.snd_una += filled;
	tp.lost += lost;
	prr_on_ack(&tp, &prr, 1);
	return tp.snd_cwnd - tcp_in_flight(&tp);
}
