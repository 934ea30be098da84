import type { Tally } from '../../loader/watch/index.js';

/** Over fewer round trips, a flow comes in bursts. */
const ROUND_TRIPS = 4;
/** Losses are too few for one look to give their rate. */
const RECENT_US = 5e6;
/** A step is this many numbers in one list. Objects would cost more, with thousands of flows. */
const STRIDE = 5;

/** These add up over flows. */
export interface Rates {
  sentBps: number;
  receivedBps: number;
  /** Both ways, over the last few seconds. */
  recentBps: number;
  /** Sent in those seconds, and how many of them were sent again. */
  segments: number;
  retransmits: number;
}

export function sumRates(rows: readonly { rates: Rates }[]): Rates {
  const sum = { sentBps: 0, receivedBps: 0, recentBps: 0, segments: 0, retransmits: 0 };
  for (const { rates } of rows) {
    sum.sentBps += rates.sentBps;
    sum.receivedBps += rates.receivedBps;
    sum.recentBps += rates.recentBps;
    sum.segments += rates.segments;
    sum.retransmits += rates.retransmits;
  }
  return sum;
}

export function lossOf({ segments, retransmits }: Rates): number {
  return segments > 0 ? Math.min(retransmits / segments, 1) : 0;
}

/**
 * A flow's rates, by what it moved between looks. The kernel's delivery rate will not do: it is that
 * of the last burst, so flows that take turns on a link would each seem to have all of it.
 */
export class Gauge implements Rates {
  sentBps = 0;
  receivedBps = 0;
  recentBps = 0;
  segments = 0;
  retransmits = 0;
  /** Newest first. */
  readonly #steps: number[] = [];

  add(step: Tally, stepUs: number, rttUs: number): void {
    const steps = this.#steps;
    let keptUs = stepUs;
    let end = 0;
    for (; end < steps.length && keptUs < RECENT_US; end += STRIDE) keptUs += steps[end] ?? 0;
    if (steps.length !== end + STRIDE) steps.length = end + STRIDE;
    for (let at = end - 1; at >= 0; at--) steps[at + STRIDE] = steps[at] ?? 0;
    steps[0] = stepUs;
    steps[1] = step.sent;
    steps[2] = step.received;
    steps[3] = step.segments;
    steps[4] = step.retransmits;

    let us = 0;
    let sent = 0;
    let received = 0;
    this.segments = this.retransmits = 0;
    for (let at = 0; at <= end; at += STRIDE) {
      const forRate = us <= ROUND_TRIPS * rttUs;
      us += steps[at] ?? 0;
      sent += steps[at + 1] ?? 0;
      received += steps[at + 2] ?? 0;
      this.segments += steps[at + 3] ?? 0;
      this.retransmits += steps[at + 4] ?? 0;
      if (!forRate) continue;
      this.sentBps = (Math.max(sent, 0) * 8e6) / us;
      this.receivedBps = (Math.max(received, 0) * 8e6) / us;
    }
    this.recentBps = (Math.max(sent + received, 0) * 8e6) / us;
  }
}
