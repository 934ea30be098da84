/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Calls the programs of a flow's algorithm, and of the tracer. */
#pragma once
#include "reno.h"

static inline u32 run_program(u32 program, const void *context)
{
	return ((u32 (*)(const void *))(size_t)program)(context);
}

/* 0 if there is no such program. */
#define RUN(program, end, ...) \
	((program) ? run_program(program, (const u64[4]){ ADDRESS(end), __VA_ARGS__ }) : 0)
#define HOOK(end, name, ...) RUN((end)->algorithm->name, end, __VA_ARGS__)
#define TRACE(end, name, ...) RUN((end)->settings.traced ? hosts.tracer.name : 0, end, __VA_ARGS__)

static inline bool controls_all(const struct end *end)
{
	return end->algorithm->cong_control;
}

static inline bool needs_ecn(const struct end *end)
{
	return end->algorithm->ops.flags & TCP_CONG_NEEDS_ECN;
}

static u32 ask_threshold(struct end *end)
{
	return end->algorithm->ssthresh ? HOOK(end, ssthresh) : reno_threshold(&end->tp);
}

static u32 ask_undo(struct end *end)
{
	return end->algorithm->undo_cwnd ? HOOK(end, undo_cwnd) : reno_undo(&end->tp);
}

static inline void ask_growth(struct end *end, u32 acked)
{
	if (end->algorithm->cong_avoid)
		HOOK(end, cong_avoid, end->tp.snd_una, acked);
	else
		reno_grow(&end->tp, acked);
}

static void set_ca_state(struct end *end, enum tcp_ca_state next)
{
	TRACE(end, on_congestion, next);
	HOOK(end, set_state, next);
	CA_STATE(end) = next;
}

static void set_state(struct end *end, enum tcp_state next)
{
	TRACE(end, on_state, STATE(end), next);
	STATE(end) = next;
}
