/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The data that has come beyond a hole, and the SACK blocks that tell of it (RFC 2018, RFC 2883).
 */
#pragma once
#include "end.h"

static inline bool touch(struct range a, struct range b)
{
	return !after(a.from, b.to) && !after(b.from, a.to);
}

static void make_room_for_island(struct receiver *receiver)
{
	u32 bytes = receiver->room * sizeof(struct range);

	if (receiver->first > receiver->count) {
		memmove(receiver->islands, receiver->islands + receiver->first,
			receiver->count * sizeof(struct range));
		receiver->first = 0;
	} else {
		receiver->room = receiver->room ? 2 * receiver->room : 8;
		receiver->islands =
			enlarged(receiver->islands, bytes, receiver->room * sizeof(struct range));
	}
}

/* The first that does not end before `seq`. */
static inline u32 island_at(const struct range *islands, u32 count, u32 seq)
{
	u32 low = count > 1 && before(islands[count - 2].to, seq) ? count - 1 : 0, high = count;

	while (low < high) {
		u32 middle = (low + high) / 2;

		if (before(islands[middle].to, seq))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Returns the island that it has become a part of. */
static struct range add_island(struct receiver *receiver, struct range data)
{
	struct range *islands, joined = data;
	u32 from, to;

	if (receiver->first + receiver->count == receiver->room)
		make_room_for_island(receiver);
	islands = receiver->islands + receiver->first;
	from = island_at(islands, receiver->count, data.from);
	for (to = from; to < receiver->count && touch(islands[to], data); to++) {
		struct range old = islands[to];

		if (before(old.from, data.to) && before(data.from, old.to))
			receiver->duplicate = (struct range){
				after(old.from, data.from) ? old.from : data.from,
				before(old.to, data.to) ? old.to : data.to,
			};
		joined.from = before(old.from, joined.from) ? old.from : joined.from;
		joined.to = after(old.to, joined.to) ? old.to : joined.to;
		receiver->island_bytes -= old.to - old.from;
	}
	if (to < receiver->count && to != from + 1)
		memmove(islands + from + 1, islands + to,
			(receiver->count - to) * sizeof(*islands));
	islands[from] = joined;
	receiver->count += 1 - (to - from);
	receiver->island_bytes += joined.to - joined.from;
	return joined;
}

/* The stream has reached `seq`. Returns how far it goes with the islands that it now touches. */
static inline u32 join_islands(struct receiver *receiver, u32 seq)
{
	for (; receiver->count; receiver->count--, receiver->first++) {
		struct range island = receiver->islands[receiver->first];

		if (after(island.from, seq))
			break;
		seq = after(island.to, seq) ? island.to : seq;
		receiver->island_bytes -= island.to - island.from;
	}
	return seq;
}

static void drop_sacks_in(struct end *end, struct range range)
{
	struct range *sacks = end->receiver.sacks;
	u32 kept = 0;

	for (u32 i = 0; i < end->tp.rx_opt.num_sacks; i++)
		if (!touch(sacks[i], range))
			sacks[kept++] = sacks[i];
	end->tp.rx_opt.num_sacks = kept;
}

/* The latest comes first, and the oldest is forgotten. */
static void put_sack_first(struct end *end, struct range island)
{
	struct range *sacks = end->receiver.sacks;
	u8 *count = &end->tp.rx_opt.num_sacks;

	drop_sacks_in(end, island);
	*count = min(*count + 1, MAX_SACKS);
	for (u32 i = *count - 1; i > 0; i--)
		sacks[i] = sacks[i - 1];
	sacks[0] = island;
}

static inline void write_sacks(struct end *end, struct header *header)
{
	struct receiver *receiver = &end->receiver;
	u32 room = MAX_SACKS - end->tp.rx_opt.tstamp_ok, count = 0;

	if (receiver->duplicate.from != receiver->duplicate.to)
		header->sacks[count++] = receiver->duplicate;
	receiver->duplicate.to = receiver->duplicate.from;
	for (u32 i = 0; i < end->tp.rx_opt.num_sacks && count < room; i++)
		header->sacks[count++] = receiver->sacks[i];
	header->sack_count = end->tp.rx_opt.sack_ok ? count : 0;
}
