/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What a BBR flow knows (section 2). Volumes are in segments, as Linux counts them. */
#pragma once

#include "mechanisms/loss_history.h"
#include "mechanisms/windowed_max.h"

PARAM(loss_threshold, ratio, 0.02, 0.001, 0.5, "share of a flight that a probe may lose");
PARAM(beta, ratio, 0.7, 0.1, 0.99, "least share of a bound that a round trip with loss leaves");
PARAM(headroom, ratio, 0.15, 0, 0.5, "share of the long-term bound left to others between probes");

/* Two segments on their way and two being acknowledged, so that a delayed ACK stalls nothing. */
#define LEAST_WINDOW 4

enum bbr_phase {
	PHASE_STARTUP,
	PHASE_DRAIN,
	PHASE_PROBE_BW_DOWN,
	PHASE_PROBE_BW_CRUISE,
	PHASE_PROBE_BW_REFILL,
	PHASE_PROBE_BW_UP,
	PHASE_PROBE_RTT
};

/* What the ACK in hand says (2.3). */
struct ack {
	struct delivery sample;
	u32 acked;
	u32 prior_in_flight;
	/* Since its newest packet was sent, and when it was. */
	u32 lost;
	u32 sent_in_flight;
	bool round_began;
};

struct model {
	u64 bandwidth_bps FIELD(bps, "the rate that it steers by");
	u64 max_bandwidth_bps FIELD(bps, "best rate of delivery in this cycle and the last");
	u32 min_rtt_us FIELD(us, "smallest RTT of the last 10 s");
	u32 extra_acked FIELD(segments, "recent excess of ACKs that came in bunches");
	u64 min_rtt_at_us;
	struct windowed_max bandwidths; /* by cycle */
	struct windowed_max extras; /* by round */
	u32 cycles;
	/* The present bunch of ACKs. */
	u32 bunch;
	u64 bunch_at_us;
};

/* What loss has taught it, and an undo restores. */
struct bounds {
	u64 short_term_rate_bps FIELD(max_bps, "most that it sends until the next probe");
	u32 short_term FIELD(max_segments, "most in flight until the next probe");
	u32 long_term FIELD(max_segments, "in flight when a probe last lost too much");
};

/* A round trip that starts anew at its first loss, and the best delivery in it. */
struct loss_round {
	u64 best_bps;
	u32 best_segments;
	struct delivery_round round;
	u32 lossy_acks;
	bool congested;
};

/* Whether sending faster still delivers more (5.3.1.2). */
struct plateau {
	u64 level_bps;
	u32 flat_rounds;
};

struct cycle {
	u64 probe_at_us;
	u64 credit;
	u32 step; /* that the long-term bound gains in a round */
	u32 announced; /* that bound, in the last event */
	bool answering; /* ACKs are of a probe, and it has not lost too much yet */
	bool ending; /* they are for one more round at most */
	bool overshot; /* the last probe lost too much */
	bool stopped_short; /* and so this one ended on reaching the bound */
};

struct probe_rtt {
	u64 least_at_us;
	u64 end_us; /* 0 until the flight has come down */
	u32 least_us; /* the smallest RTT of the last 5 s */
	/* Between these values of tp->delivered, it held back what it sent. */
	u32 held_from;
	u32 held_until;
	bool held;
	bool round_done;
};

/* The phase that a loss ended. */
enum interrupted {
	INTERRUPTED_NOTHING,
	INTERRUPTED_STARTUP,
	INTERRUPTED_PROBE
};

struct state {
	enum bbr_phase phase FIELD(choice, "what it is doing");
	u32 rounds;
	struct model model;
	struct bounds bounds;
	struct loss_round loss_round;
	struct plateau plateau;
	struct cycle cycle;
	struct probe_rtt probe_rtt;
	struct delivery_round round;
	u32 rest_round; /* in which Drain or DOWN began */
	u32 initial_cwnd;
	u32 initial_delivered;
	u32 good_cwnd; /* from before recovery or ProbeRTT */
	/* The kernel's counters when we last looked. */
	u32 lost;
	u32 delivered_ce;
	u32 repaired_at; /* tp->delivered when the last timeout's losses had been repaired */
	bool repairing; /* samples from before that may still come */
	bool filled; /* Startup has found the path's rate */
	bool restarting; /* after idle */
	bool paces;
	enum interrupted interrupted;
	struct bounds undo_bounds PRIVATE;
	struct loss_history losses;
};

INLINE bool in_probe_bw(const struct state *s)
{
	return s->phase >= PHASE_PROBE_BW_DOWN && s->phase <= PHASE_PROBE_BW_UP;
}

INLINE bool seeks_bandwidth(const struct state *s)
{
	return s->phase == PHASE_STARTUP || s->phase == PHASE_PROBE_BW_REFILL ||
	       s->phase == PHASE_PROBE_BW_UP;
}
