/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Moves a connection to another algorithm, and remembers the one that its program had chosen. */
#pragma once

#include "choice.h"
#include "rate_cap.h"

struct choice {
	struct cc_name own; /* empty if it had only the default */
	struct cc_name given; /* what it had when we last left it */
};

/* One for the whole host, which lives as long as any algorithm that it is needed to leave. */
FLOW_STORAGE(struct choice) cwnd_choices SEC(".maps");

/* `handle` is what bpf_setsockopt() takes in this kind of program. Returns 0, or minus an errno. */
INLINE long set_algorithm(void *handle, const struct tcp_sock *tp, struct cc_name name)
{
	long error = bpf_setsockopt(handle, IPPROTO_TCP, TCP_CONGESTION, &name, sizeof(name));

	restore_rate_cap(handle, tp);
	return error;
}

INLINE long move_flow(void *handle, struct tcp_sock *tp, struct cc_name name)
{
	struct choice *choice =
		bpf_sk_storage_get(&cwnd_choices, tp, 0, BPF_SK_STORAGE_GET_F_CREATE);
	struct cc_name now;
	long error;

	read_cc_name(tp, &now);
	/* It is new to us, or its program has chosen again since. */
	if (choice && !same_name(&choice->given, &now))
		choice->own = application_chose(tp) ? now : (struct cc_name){};
	error = set_algorithm(handle, tp, name);
	if (choice)
		read_cc_name(tp, &choice->given);
	return error;
}

/* False if we have not moved it from an algorithm that it had chosen, or it cannot have that. */
INLINE bool return_to_choice(struct tcp_sock *tp, const struct cc_name *now)
{
	struct choice *choice = bpf_sk_storage_get(&cwnd_choices, tp, 0, 0);

	return choice && choice->own.words[0] && same_name(&choice->given, now) &&
	       !same_name(&choice->own, now) && !move_flow(tp, tp, choice->own);
}
