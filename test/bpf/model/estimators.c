/* The shared estimators of rate-based algorithms, by themselves. */
#include "mechanisms/loss_history.h"
#include "mechanisms/windowed_max.h"

static struct tcp_sock tp;
static struct windowed_max window;
static struct loss_history history;

void reset(void)
{
	window = (struct windowed_max){};
	history = (struct loss_history){};
}

u32 largest(u32 value, u32 now, u32 span)
{
	return windowed_max_update(&window, value, now, span);
}

/* An ACK that brings the count to `delivered`, for a packet that was sent at `since`. */
u32 lost_since(u32 delivered, u32 since, u32 newly_lost)
{
	struct delivery sample = { .segments = delivered - since, .since = since };

	tp.delivered = delivered;
	if (newly_lost)
		loss_history_add(&history, &tp, &sample, newly_lost);
	return loss_history_since(&history, &sample);
}
