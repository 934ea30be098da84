/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * The one header that an algorithm includes.
 *
 * An algorithm declares `struct state`, writes hooks that take the socket and that state, and
 * ends with ALGORITHM(). That macro makes the struct_ops programs, which find the flow's state
 * in socket storage and call the hooks. If the kernel had no memory for the state, the flow
 * runs as Reno.
 */
#pragma once

#include "declare.h"
#include "window.h"

struct state;

struct hooks {
	/* The connection is established, or has been switched to us. The state is zeroed. */
	void (*init)(struct tcp_sock *tp, struct state *s);
	/* Every ACK, in every state. `rtt_us` is 0 when the ACK gave no sample. */
	void (*on_ack)(struct tcp_sock *tp, struct state *s, u32 acked, u32 rtt_us);
	/* This or cong_control: `acked` segments were delivered outside recovery. Grow. */
	void (*cong_avoid)(struct tcp_sock *tp, struct state *s, u32 acked);
	/* Required: loss or ECN. Return the window that recovery should end with. */
	u32 (*ssthresh)(struct tcp_sock *tp, struct state *s);
	/* The loss was spurious. The window of before it is restored; restore the rest. */
	void (*undo)(struct tcp_sock *tp, struct state *s);
	/* The kernel is about to leave tcp_ca_state() for `next`. */
	void (*set_state)(struct tcp_sock *tp, struct state *s, enum tcp_ca_state next);
	/* Sending starts with nothing in flight, or the kernel has changed the window itself. */
	void (*cwnd_event)(struct tcp_sock *tp, struct state *s, enum tcp_ca_event event);
	/*
	 * Every ACK, last. It takes the place of cong_avoid, and of the kernel's recovery, pacing
	 * rate and restart after idle. To choose between the two at attach, see CONTROL_WHEN().
	 */
	void (*cong_control)(struct tcp_sock *tp, struct state *s, const struct rate_sample *rs);
	/* The connection is closing, or switching to another algorithm. */
	void (*release)(struct tcp_sock *tp, struct state *s);
	/* Every ACK, with its CA_ACK_ flags. Kernels differ in whether on_ack comes before it. */
	void (*in_ack_event)(struct tcp_sock *tp, struct state *s, u32 flags);
	/* Ask for ECN whatever tcp_ecn says. The peer may still refuse: see tcp_has_ecn(). */
	bool needs_ecn;
	/* Whether cwnd_event should be called. This is asked before the state is looked up. */
	bool (*wants_event)(const struct tcp_sock *tp, enum tcp_ca_event event);
};

EVENT(timeout, "retransmission timeout: slow start up to {ssthresh}",
      u32 ssthresh FIELD(segments, "the new slow-start threshold"););

EVENT(undo, "the loss was spurious: window back to {cwnd}",
      u32 cwnd FIELD(segments, "the restored window"););

#include "struct_ops.h"
