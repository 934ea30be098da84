/** Collects from a kernel in small steps, since the traffic has to share the process. */
import type { Trace } from '../../loader/watch/index.js';
import type { Chore, Timeline } from '../base/timeline.js';
import type { Network } from '../network/network.js';
import type { Collector } from './collector.js';

/** In a guest, a flow's record takes 40 to 150 microseconds, and a link's reading takes 15. */
const STEP_RECORDS = 2;
const STEP_READINGS = 6;

export class Collecting implements Chore {
  #hasRecords = true;

  constructor(
    readonly collector: Collector,
    readonly run: { trace: Trace; network: Network; timeline: Timeline },
  ) {}

  /** A round takes the flows' records, then the links' readings, then what the traffic has noted. */
  step(): boolean {
    if (this.#hasRecords) {
      this.#hasRecords = this.#takeRecords(STEP_RECORDS) === STEP_RECORDS;
      return true;
    }
    if (this.#takeReadings(STEP_READINGS) === STEP_READINGS) return true;
    this.collector.takeTraffic();
    this.#hasRecords = true;
    return false;
  }

  finish(): void {
    this.#takeRecords(Infinity);
    this.#takeReadings(Infinity);
    this.collector.finish();
  }

  #takeRecords(limit: number): number {
    const { trace, timeline } = this.run;
    const records = trace.poll(limit);
    this.collector.takeRecords(records, trace.startUs - timeline.startUs);
    return records.length;
  }

  #takeReadings(limit: number): number {
    const { links } = this.collector.recording;
    return this.run.network.drain((link, sample) => links[link]?.push(sample), limit);
  }
}
