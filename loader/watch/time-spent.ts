/** How the time between two looks at a flow divides among its limits. */
import type { Limit, Metrics } from './flow-records.js';

export type Reading = Metrics & { time_us: number };

/** In microseconds. The kernel counts in jiffies, so a single step can be a little below zero. */
export type TimeSpent = Record<Limit, number>;

export function noTimeSpent(): TimeSpent {
  // prettier-ignore
  return {
    idle: 0, application: 0, send_buffer: 0, receiver: 0,
    cwnd: 0, pacing: 0, local_queue: 0, receiving: 0,
  };
}

const isResting = (limit: Limit): boolean => limit === 'idle' || limit === 'receiving';

const growth = (before = 0, now = 0): number => Math.max(now - before, 0);

/** For a trace with no chronographs. A flow that is busy hears an ACK in each round trip. */
function guessBusyUs(before: Reading, now: Reading): number {
  const gapUs = now.time_us - before.time_us;
  const waiting = before.limited_by !== 'application' && !isResting(before.limited_by);
  return waiting ? gapUs : Math.min(gapUs, 2 * now.srtt_us);
}

/** The chronographs give what they count, and the rest of the busy time goes by the later look. */
export function addTimeSpent(spent: TimeSpent, before: Reading, now: Reading): void {
  const busyUs =
    now.busy_us === undefined ? guessBusyUs(before, now) : growth(before.busy_us, now.busy_us);
  const rwndUs = growth(before.rwnd_limited_us, now.rwnd_limited_us);
  const sndbufUs = growth(before.sndbuf_limited_us, now.sndbuf_limited_us);
  const seen = isResting(now.limited_by) ? before.limited_by : now.limited_by;
  const limit = isResting(seen) ? 'application' : seen;
  spent.receiver += rwndUs;
  spent.send_buffer += sndbufUs;
  // A limit of a later release counts for nothing.
  if (limit in spent) spent[limit] += busyUs - rwndUs - sndbufUs;
  spent[now.limited_by === 'receiving' ? 'receiving' : 'idle'] +=
    now.time_us - before.time_us - busyUs;
}
