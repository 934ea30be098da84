/** Sums of what flows have delivered, from which a rate, an RTT and a share of loss follow. */
import { deliveredBytes, type Metrics } from './flow-records.js';

export interface Delivery {
  bytes: number;
  segments: number;
  retransmits: number;
  /** The sum of each sample's RTT times its bytes. */
  rttBytes: number;
}

export function noDelivery(): Delivery {
  return { bytes: 0, segments: 0, retransmits: 0, rttBytes: 0 };
}

/** Adds one flow's step, and returns its bytes. With no `before`, that is from its beginning. */
export function addDelivery(totals: Delivery, before: Metrics | undefined, now: Metrics): number {
  const bytes = deliveredBytes(now) - (before ? deliveredBytes(before) : 0);
  totals.bytes += bytes;
  totals.segments += bytes / Math.max(now.mss, 1);
  totals.rttBytes += bytes * now.rtt_us;
  totals.retransmits += now.retransmits - (before?.retransmits ?? 0);
  return bytes;
}
