/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Proportional Rate Reduction (RFC 9937), which the kernel leaves to whoever defines cong_control:
 * come down to ssthresh over one round trip, with neither a pause nor a burst.
 *
 * A reduction here lasts one flight, not until the kernel leaves recovery. On a long, lossy path
 * that may be never.
 */
#pragma once

#include "cwnd.h"

struct prr {
	struct flight flight;
	u32 prior_cwnd; /* 0 when no reduction is under way */
	u32 delivered;
	u32 prior_segs_out;
	/* The kernel's, at the last ACK. */
	u32 snd_una;
	u32 lost;
};

INLINE bool prr_active(const struct prr *prr)
{
	return prr->prior_cwnd;
}

INLINE void prr_begin(const struct tcp_sock *tp, struct prr *prr)
{
	*prr = (struct prr){
		.prior_cwnd = tp->snd_cwnd,
		.prior_segs_out = tp->data_segs_out,
		.snd_una = tp->snd_una,
		.lost = tp->lost,
	};
	flight_start(&prr->flight, tp);
}

INLINE void prr_cancel(struct prr *prr)
{
	prr->prior_cwnd = 0;
}

INLINE void prr_finish(struct tcp_sock *tp, struct prr *prr)
{
	set_cwnd(tp, tp->snd_ssthresh);
	prr_cancel(prr);
}

INLINE void prr_on_ack(struct tcp_sock *tp, struct prr *prr, u32 acked)
{
	u32 sent = tp->data_segs_out - prr->prior_segs_out;
	u32 in_flight = tcp_in_flight(tp);
	u64 target = tp->snd_ssthresh;
	/* The RFC's SafeACK: it has filled a hole, and shown no new one. */
	bool safe = tp->snd_una != prr->snd_una && tp->lost == prr->lost;
	u64 allowed;

	prr->snd_una = tp->snd_una;
	prr->lost = tp->lost;
	prr->delivered += acked;
	if (in_flight > target) {
		allowed = excess((target * prr->delivered + prr->prior_cwnd - 1) / prr->prior_cwnd,
				 sent);
	} else {
		/* Losses took us under the target: climb back, but only on clean progress. */
		allowed = min(max(excess(prr->delivered, sent), acked) + safe, target - in_flight);
	}
	/* The first retransmission goes at once. */
	set_cwnd(tp, in_flight + max(allowed, !sent));
}
