/** Moves what the tracer and the traffic have seen into a run's recording. */
import type { StreamRecord } from '../../loader/watch/index.js';
import type { Clock } from '../base/timeline.js';
import type { Recording } from '../results/recording.js';
import { isTraced } from '../scenario/scenario.js';
import { FIRST_PORT, type Source } from '../traffic/source.js';
import type { KeptTrace } from './kept-trace.js';

export class Collector {
  /** The flow of each connection. */
  readonly #indexes = new Map<number, number>();

  constructor(
    readonly recording: Recording,
    readonly sources: readonly Source[],
    readonly clock: Clock,
    readonly kept: KeptTrace | undefined,
  ) {}

  /** `offsetUs` takes their times to the run's clock. */
  takeRecords(records: readonly StreamRecord[], offsetUs = 0): void {
    for (const record of records) {
      // One of its ends has the flow's port, and the other a higher one.
      if (record.type === 'flow')
        this.#indexes.set(record.flow, Math.min(record.sport, record.dport) - FIRST_PORT);
      record.time_us += offsetUs;
      this.kept?.take(record);
      this.recording.addRecord(this.#indexes.get(record.flow) ?? -1, record);
    }
  }

  takeTraffic(): void {
    this.sources.forEach((source, index) => {
      const flow = this.recording.flows[index];
      for (const transfer of source.transfers.splice(0)) flow?.transfers.push(transfer);
      if (isTraced(source.options.spec)) return;
      flow?.received.time_us.push(this.clock.now());
      flow?.received.bytes.push(source.hosts.receivedBytes);
    });
  }

  /** Once the last records have been taken. */
  finish(): void {
    this.takeTraffic();
    this.recording.flows.forEach((flow, index) => {
      flow.unfinished = [...(this.sources[index]?.unfinished ?? [])];
    });
  }
}
