/** How the time between two looks at a flow divides among its limits. */
import { LIMITS, type Limit, type Metrics } from './flow-records.js';

export type Reading = Metrics & { time_us: number };

/** In microseconds. The kernel counts in jiffies, so a single step can be a little below zero. */
export type TimeSpent = Record<Limit, number>;

const NONE = Object.fromEntries(LIMITS.map((limit) => [limit, 0])) as TimeSpent;

export function noTimeSpent(): TimeSpent {
  return { ...NONE };
}

const isResting = (limit: Limit): boolean => limit === 'idle' || limit === 'receiving';

/** For a trace with no chronographs. A flow that is busy hears an ACK in each round trip. */
function guessBusyUs(before: Reading, now: Reading): number {
  const gapUs = now.time_us - before.time_us;
  const waiting = before.limited_by !== 'application' && !isResting(before.limited_by);
  return waiting ? gapUs : Math.min(gapUs, 2 * now.srtt_us);
}

/** The chronographs give what they count, and the rest of the busy time goes by the later look. */
export function addTimeSpent(spent: TimeSpent, before: Reading, now: Reading): void {
  const since = (name: 'busy_us' | 'rwnd_limited_us' | 'sndbuf_limited_us'): number =>
    Math.max((now[name] ?? 0) - (before[name] ?? 0), 0);
  const busyUs = now.busy_us === undefined ? guessBusyUs(before, now) : since('busy_us');
  const [rwndUs, sndbufUs] = [since('rwnd_limited_us'), since('sndbuf_limited_us')];
  const limit = [now.limited_by, before.limited_by].find((each) => !isResting(each));
  spent.receiver += rwndUs;
  spent.send_buffer += sndbufUs;
  // A limit of a later release counts for nothing.
  if (limit === undefined || limit in spent)
    spent[limit ?? 'application'] += busyUs - rwndUs - sndbufUs;
  spent[now.limited_by === 'receiving' ? 'receiving' : 'idle'] +=
    now.time_us - before.time_us - busyUs;
}
