import type { Tally } from '../../loader/watch/index.js';

/** Over fewer round trips, a flow comes in bursts. */
const ROUND_TRIPS = 4;
/** Losses are too few for one look to give their rate. */
const RECENT_US = 5e6;
/** Where a step's numbers are in the list. Objects would cost more, with thousands of flows. */
const [US, SENT, RECEIVED, SEGMENTS, RETRANSMITS, STRIDE] = [0, 1, 2, 3, 4, 5];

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
  /** Oldest first. */
  readonly #steps: number[] = [];

  add(step: Tally, stepUs: number, rttUs: number): void {
    const steps = this.#steps;
    let end = steps.push(stepUs, step.sent, step.received, step.segments, step.retransmits);
    let [us, sent, received] = [0, 0, 0];
    this.segments = this.retransmits = 0;
    for (; end > 0 && us < RECENT_US; end -= STRIDE) {
      const at = end - STRIDE;
      const forRate = us <= ROUND_TRIPS * rttUs;
      us += steps[at + US] ?? 0;
      sent += steps[at + SENT] ?? 0;
      received += steps[at + RECEIVED] ?? 0;
      this.segments += steps[at + SEGMENTS] ?? 0;
      this.retransmits += steps[at + RETRANSMITS] ?? 0;
      if (!forRate) continue;
      this.sentBps = (Math.max(sent, 0) * 8e6) / us;
      this.receivedBps = (Math.max(received, 0) * 8e6) / us;
    }
    this.recentBps = (Math.max(sent + received, 0) * 8e6) / us;
    steps.copyWithin(0, end);
    for (; end > 0; end--) steps.pop();
  }
}
