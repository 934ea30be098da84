/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What is to happen, in a binary heap by time. Events of one time keep the order in which they
 * came. */
#pragma once
#include "packet.h"

struct event {
	u64 at_ns;
	u64 number;
	/* Whatever its user needs to know. */
	void *subject;
	u32 kind;
};

struct agenda {
	struct event *events;
	size_t count, room;
	u64 added;
};

static inline bool is_before(const struct event *a, const struct event *b)
{
	return a->at_ns != b->at_ns ? a->at_ns < b->at_ns : a->number < b->number;
}

static __attribute__((noinline)) void agenda_grow(struct agenda *agenda)
{
	struct event *old = agenda->events;

	agenda->room = agenda->room ? 2 * agenda->room : 16;
	agenda->events = allocate(agenda->room * sizeof(*old));
	for (size_t i = 0; i < agenda->count; i++)
		agenda->events[i] = old[i];
}

HOT void agenda_add(struct agenda *agenda, struct event event)
{
	size_t at = agenda->count;

	if (at == agenda->room)
		agenda_grow(agenda);
	agenda->count++;
	event.number = agenda->added++;
	for (; at > 0 && is_before(&event, &agenda->events[(at - 1) / 2]); at = (at - 1) / 2)
		agenda->events[at] = agenda->events[(at - 1) / 2];
	agenda->events[at] = event;
}

static inline u64 agenda_next_ns(const struct agenda *agenda)
{
	return agenda->count ? agenda->events[0].at_ns : NEVER;
}

HOT struct event agenda_take(struct agenda *agenda)
{
	struct event *events = agenda->events;
	struct event first = events[0], last = events[--agenda->count];
	size_t at = 0, child;

	while ((child = 2 * at + 1) < agenda->count) {
		if (child + 1 < agenda->count && is_before(&events[child + 1], &events[child]))
			child++;
		if (!is_before(&events[child], &last))
			break;
		events[at] = events[child];
		at = child;
	}
	events[at] = last;
	return first;
}
