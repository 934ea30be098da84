/** The one thing that most holds a flow back. Where the signs do not agree, it is unknown. */
import { INFINITE_SSTHRESH, LIMITS, type Limit } from '../watch/flow-records.js';
import type { Observation } from './observation.js';
import type { PathSigns } from './path.js';

export type Cause =
  | 'application'
  | 'send_buffer'
  | 'receiver'
  | 'random_loss'
  | 'path_full'
  | 'rate_cap'
  | 'starting'
  | 'receiving'
  | 'idle'
  | 'unknown';

export type Shares = Record<Limit, number>;

/** Less than a first window in all that time is no transfer. */
const LEAST_BYTES = 15_000;
/** Of the time, for a limit to be the cause. */
const LEAST_SHARE = 0.45;
/** And for it to back up another sign. */
const TELLING_SHARE = 0.1;
/** On a loopback or a LAN, the hosts' own delays are many times the base RTT. */
const LEAST_QUEUE_US = 2000;

export function sharesOf({ spent }: Observation): Shares {
  const total = LIMITS.reduce((sum, limit) => sum + Math.max(spent[limit], 0), 0);
  const share = (limit: Limit): number =>
    total > 0 ? Number((Math.max(spent[limit], 0) / total).toFixed(3)) : 0;
  return Object.fromEntries(LIMITS.map((limit) => [limit, share(limit)])) as Shares;
}

export function readsSlowly({ closedUs, spent }: Observation): boolean {
  return closedUs > spent.receiver / 4;
}

function isStarting({ first, last, startingUs, durationUs, retransmits }: Observation): boolean {
  const stillIs = last.ssthresh >= INFINITE_SSTHRESH;
  const growing =
    last.cwnd >= 1.5 * first.cwnd && last.delivery_rate_bps >= 1.5 * first.delivery_rate_bps;
  return growing && (stillIs ? retransmits === 0 : startingUs > 0.75 * durationUs);
}

function networkCause(seen: Observation, shares: Shares, path: PathSigns): Cause {
  if (shares.local_queue >= LEAST_SHARE || path.full) return 'path_full';
  // A short local queue makes the RTT as uneven as jitter does. Waiting for it shows which it is.
  const delayed = path.queueUs >= Math.max(path.baseRttUs, LEAST_QUEUE_US);
  if (delayed && shares.local_queue >= TELLING_SHARE) return 'path_full';
  if (path.lossy) return 'random_loss';
  // It left slow start early, and has met nothing since.
  return seen.last.retransmits === 0 && seen.last.cwnd > 1.05 * seen.first.cwnd
    ? 'starting'
    : 'unknown';
}

export function causeOf(seen: Observation, shares: Shares, path: PathSigns): Cause {
  if (seen.receivedBytes > Math.max(4 * seen.bytes, LEAST_BYTES)) return 'receiving';
  const resting = shares.idle + shares.receiving;
  if (seen.durationUs === 0 && seen.stalled) return 'unknown';
  if (seen.bytes < LEAST_BYTES && (resting > 0.5 || seen.durationUs === 0)) return 'idle';
  const capped = Math.min(seen.cappedUs / Math.max(seen.durationUs, 1), shares.pacing);
  // Stock buffers allow about as much at either end, and a flow then waits for each in turn.
  const buffer = shares.send_buffer >= shares.receiver ? 'send_buffer' : 'receiver';
  const buffered = shares.send_buffer + shares.receiver;
  const candidates: [Cause | 'network', number][] = [
    ['application', resting + shares.application],
    [buffer, buffered],
    ['rate_cap', capped],
    ['network', shares.cwnd + shares.pacing - capped + shares.local_queue],
  ];
  const [cause, share] = candidates.reduce((a, b) => (b[1] > a[1] ? b : a));
  if (cause === 'application' || cause === 'rate_cap')
    return share >= LEAST_SHARE ? cause : 'unknown';
  if (cause === 'receiver' && readsSlowly(seen)) return cause;
  if (seen.bytes < LEAST_BYTES) return 'unknown';
  // Both buffers grow with the window, a little behind it.
  if (isStarting(seen) && !path.saturated) return 'starting';
  if (share < LEAST_SHARE) return 'unknown';
  if (cause === 'network') {
    const found = networkCause(seen, shares, path);
    // A window grows only while it is used, so it can hover at what the buffers allow.
    return found === 'unknown' && buffered >= LEAST_SHARE ? buffer : found;
  }
  // Behind a deep queue, a larger buffer would only make that longer.
  return path.saturated && path.queueUs >= LEAST_QUEUE_US ? 'path_full' : cause;
}
