/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What the sender knows of each segment that is out (RFC 6675). */
#pragma once
#include "end.h"

#define FIRST_RING_SEGMENTS 16

static inline struct sent *sent_at(const struct scoreboard *board, u32 number)
{
	return &board->ring[number & board->mask];
}

static inline struct sent *first_unacked(const struct end *end)
{
	return sent_at(&end->board, end->board.first);
}

static void board_grow(struct scoreboard *board)
{
	u32 old = board->ring ? board->mask + 1 : 0, room = old ? 2 * old : FIRST_RING_SEGMENTS;

	board->ring = enlarged(board->ring, old * sizeof(struct sent), room * sizeof(struct sent));
	/* With a copy in each half, every segment is where the wider mask looks for it. */
	memcpy(board->ring + old, board->ring, old * sizeof(struct sent));
	board->mask = room - 1;
}

static inline void board_add(struct scoreboard *board, u32 seq, u32 end_seq)
{
	struct sent *sent;

	if (!board->ring || board->next - board->first > board->mask)
		board_grow(board);
	sent = sent_at(board, board->next++);
	sent->seq = seq;
	sent->end_seq = end_seq;
	sent->listed = sent->sacked = sent->lost = sent->resent = sent->resend_out = false;
	sent->charged = false;
}

static inline void unlist(struct scoreboard *board, u32 number)
{
	struct sent *sent = sent_at(board, number);

	if (!sent->listed)
		return;
	sent->listed = false;
	board->listed--;
	*(number == board->oldest ? &board->oldest : &sent_at(board, sent->earlier)->later) =
		sent->later;
	*(number == board->newest ? &board->newest : &sent_at(board, sent->later)->earlier) =
		sent->earlier;
}

static inline void list_as_newest(struct scoreboard *board, u32 number)
{
	struct sent *sent = sent_at(board, number);

	unlist(board, number);
	*(board->listed++ ? &sent_at(board, board->newest)->later : &board->oldest) = number;
	sent->earlier = board->newest;
	sent->listed = true;
	board->newest = number;
}

/* The first segment that does not begin before `seq`. Nearly all are full, so a guess finds it. */
static inline u32 number_at(const struct end *end, u32 seq)
{
	const struct scoreboard *board = &end->board;
	u32 low = 0, high = board->next - board->first, guess;

	if (!after(seq, end->tp.snd_una))
		return board->first;
	guess = (seq - end->tp.snd_una) / end->tp.mss_cache;
	if (guess < high && sent_at(board, board->first + guess)->seq == seq)
		return board->first + guess;
	while (low < high) {
		u32 middle = (low + high) / 2;

		if (before(sent_at(board, board->first + middle)->seq, seq))
			low = middle + 1;
		else
			high = middle;
	}
	return board->first + low;
}

/* Each ACK repeats its long blocks, so the way past them is shortened whenever it is taken. */
static inline u32 skip_sacked(const struct scoreboard *board, u32 number)
{
	while (number != board->next && sent_at(board, number)->sacked) {
		struct sent *sent = sent_at(board, number);

		if (sent->later != board->next && sent_at(board, sent->later)->sacked)
			sent->later = sent_at(board, sent->later)->later;
		number = sent->later;
	}
	return number;
}

static inline u32 highest_sacked_seq(const struct end *end)
{
	return end->tp.sacked_out ? end->board.sacked_to : end->tp.snd_una;
}

static inline void forget_resend(struct tcp_sock *tp, struct sent *sent)
{
	tp->retrans_out -= sent->resend_out;
	sent->resend_out = false;
}

static inline bool awaits_resend(const struct sent *sent)
{
	return sent->lost && !sent->resend_out;
}

static void queue_resend(struct end *end, u32 number)
{
	u32 ahead_bytes = sent_at(&end->board, number)->seq - end->tp.snd_una;

	agenda_add(&end->board.losses,
		   (struct event){ .at_ns = end->tp.bytes_acked + ahead_bytes, .kind = number });
}

static void mark_lost(struct end *end, u32 number)
{
	struct sent *sent = sent_at(&end->board, number);

	if (sent->sacked || awaits_resend(sent))
		return;
	end->tp.lost++;
	end->tp.lost_out += !sent->lost;
	sent->lost = true;
	forget_resend(&end->tp, sent);
	queue_resend(end, number);
}

static void unmark_all_lost(struct end *end)
{
	struct scoreboard *board = &end->board;

	for (u32 number = board->first; end->tp.lost_out; number++) {
		end->tp.lost_out -= sent_at(board, number)->lost;
		sent_at(board, number)->lost = false;
	}
	board->losses.count = 0;
}

/* The lowest segment that is lost and has not been sent again, if there is any. */
static inline bool next_to_resend(struct scoreboard *board, u32 *number)
{
	for (; board->losses.count; agenda_take(&board->losses)) {
		*number = board->losses.events[0].kind;
		if (!before(*number, board->first) && awaits_resend(sent_at(board, *number)))
			return true;
	}
	return false;
}
