/** What has been seen of one flow. It takes the same memory however long that has gone on. */
import { deliveredBytes, INFINITE_SSTHRESH } from '../watch/flow-records.js';
import { addTimeSpent, noTimeSpent, type Reading } from '../watch/time-spent.js';

/** The path is judged by the latest of these many points, which are at least this far apart. */
const MOST_POINTS = 1024;
const SPACING_US = 5000;
const MOST_LOSSES = 64;

/** What had been delivered by a time. */
export interface Progress {
  timeUs: number;
  bytes: number;
}

interface PathPoint extends Progress {
  /** Undefined in recovery, where a sample may be of a retransmission. */
  rttUs: number | undefined;
  deliveryBps: number;
}

/** A loss that began a recovery: the RTT around it, and the retransmissions before it. */
interface Loss extends Progress {
  rttUs: number;
  retransmits: number;
}

const isOpen = ({ ca_state }: Reading): boolean => ca_state === 'open' || ca_state === 'disorder';

export class Observation {
  readonly spent = noTimeSpent();
  /** Parts of that: at a cap on pacing, before a window that had closed, and in the first slow start. */
  cappedUs = 0;
  closedUs = 0;
  startingUs = 0;
  /** The latest of each that held it back. */
  sndbuf: { bytes: number; locked: boolean } | undefined;
  capBps: number | undefined;
  /** The largest window that held it back. */
  rwndBytes = 0;
  receivedBytes = 0;
  readonly points: PathPoint[] = [];
  readonly losses: Loss[] = [];
  last: Reading;

  constructor(readonly first: Reading) {
    this.last = first;
  }

  get durationUs(): number {
    return this.last.time_us - this.first.time_us;
  }

  get bytes(): number {
    return Math.max(deliveredBytes(this.last) - deliveredBytes(this.first), 0);
  }

  get retransmits(): number {
    return Math.max(this.last.retransmits - this.first.retransmits, 0);
  }

  /** It is waiting out timeouts, which can be further apart than the watch is long. */
  get stalled(): boolean {
    return this.bytes === 0 && (this.retransmits > 0 || this.last.ca_state === 'loss');
  }

  add(now: Reading): void {
    const before = this.last;
    const gapUs = now.time_us - before.time_us;
    if (gapUs < 0) return;
    this.last = now;
    addTimeSpent(this.spent, before, now);
    if (now.ssthresh >= INFINITE_SSTHRESH) this.startingUs += gapUs;
    this.#noteLimit(now, gapUs);

    const [timeUs, bytes] = [now.time_us, deliveredBytes(now)];
    if (isOpen(before) && now.retransmits > before.retransmits) {
      const rttUs = Math.min(before.rtt_us, now.rtt_us);
      this.losses.push({ timeUs, bytes, rttUs, retransmits: before.retransmits });
      if (this.losses.length > MOST_LOSSES) this.losses.shift();
    }
    if (timeUs - (this.points.at(-1)?.timeUs ?? -Infinity) < SPACING_US) return;
    const rttUs = now.ca_state === 'open' ? now.rtt_us : undefined;
    this.points.push({ timeUs, bytes, rttUs, deliveryBps: now.delivery_rate_bps });
    if (this.points.length > 1.25 * MOST_POINTS)
      this.points.splice(0, this.points.length - MOST_POINTS);
  }

  #noteLimit(
    { sndbuf_bytes, sndbuf_locked, rwnd_bytes, pacing_cap_bps, mss }: Reading,
    gapUs: number,
  ): void {
    if (sndbuf_bytes !== undefined)
      this.sndbuf = { bytes: sndbuf_bytes, locked: sndbuf_locked === true };
    if (rwnd_bytes !== undefined) {
      this.rwndBytes = Math.max(this.rwndBytes, rwnd_bytes);
      // A receive buffer that is too small keeps its size. One that is not read fills up.
      if (rwnd_bytes < mss || rwnd_bytes < this.rwndBytes / 4) this.closedUs += gapUs;
    }
    if (pacing_cap_bps === undefined) return;
    this.capBps = pacing_cap_bps;
    this.cappedUs += gapUs;
  }
}
