import { deliveredBytes, type Flow } from '../../loader/watch/index.js';

/** Over fewer round trips, a flow comes in bursts. */
const ROUND_TRIPS = 4;

interface Mark {
  timeUs: number;
  sent: number;
  received: number;
}

export const markOf = (flow: Flow, timeUs: number): Mark => ({
  timeUs,
  sent: deliveredBytes(flow),
  received: flow.bytes_received,
});

/**
 * A flow's rate, by what it moved between looks. The kernel's delivery rate will not do: it is that
 * of the last burst, so flows that take turns on a link would each seem to have all of it.
 */
export class RateGauge {
  /** Oldest first. */
  readonly #marks: Mark[];

  /** With no `start`, it takes two looks to give a rate. */
  constructor(start?: Mark) {
    this.#marks = start ? [start] : [];
  }

  /** In bits a second. */
  look(flow: Flow, timeUs: number): number {
    const [marks, now] = [this.#marks, markOf(flow, timeUs)];
    while ((marks[1]?.timeUs ?? Infinity) <= timeUs - ROUND_TRIPS * flow.srtt_us) marks.shift();
    const [from = now] = marks;
    marks.push(now);
    const way = flow.limited_by === 'receiving' ? 'received' : 'sent';
    return (Math.max(now[way] - from[way], 0) * 8e6) / Math.max(timeUs - from.timeUs, 1);
  }
}
