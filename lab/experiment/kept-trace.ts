/** A run's records as `cwnd trace` would write them, on the run's clock. */
import type { HeaderRecord, StateRecord, StreamRecord } from '../../loader/watch/index.js';
import { BoundedFile } from './bounded-file.js';
import type { Keep, KeptSink } from './job.js';

/** How often algorithms' own fields are read. */
export const STATE_US = 20_000;
const SUMMARY_BYTES = 128;

export class KeptTrace {
  readonly #file: BoundedFile;
  /** In order of time. They are read at once, and wait for the records that went before them. */
  readonly #states: StateRecord[] = [];
  /** The fields of each open connection, as they were last written. */
  readonly #open = new Map<number, string>();
  #records = 0;

  constructor(
    keep: Keep,
    readonly sink: KeptSink,
    /** From the name that an algorithm has in the run. */
    readonly publicName: (name: string) => string,
  ) {
    this.#file = new BoundedFile('trace', sink, keep.mostBytes - SUMMARY_BYTES);
  }

  begin(header: Omit<HeaderRecord, 'start'>): void {
    this.#file.addLine(JSON.stringify({ ...header, start: new Date().toISOString() }), 0);
  }

  addStates(records: readonly StateRecord[]): void {
    for (const record of records) this.#states.push(record);
  }

  take(record: StreamRecord): void {
    this.#writeStates(record.time_us);
    if (record.type === 'flow') {
      this.#open.set(record.flow, '');
      this.#write({ ...record, cc: this.publicName(record.cc) });
    } else {
      if (record.type === 'end') this.#open.delete(record.flow);
      this.#write(record);
    }
  }

  #writeStates(untilUs: number): void {
    let count = 0;
    for (const record of this.#states) {
      if (record.time_us > untilUs) break;
      count++;
      const [before, now] = [this.#open.get(record.flow), JSON.stringify(record.state)];
      if (before === undefined || before === now) continue;
      this.#open.set(record.flow, now);
      this.#write(record);
    }
    if (count > 0) this.#states.splice(0, count);
  }

  #write(record: StreamRecord | StateRecord): void {
    this.#file.addLine(JSON.stringify(record), record.time_us);
    if (this.#file.refused === 0 && record.type !== 'state') this.#records++;
  }

  /** `dropped` is what the tracer has. Returns its warnings. */
  finish(durationUs: number, dropped: number): string[] {
    this.#writeStates(Infinity);
    this.#file.flush();
    const totals = { records: this.#records, dropped: dropped + this.#file.refused };
    const line = JSON.stringify({ type: 'summary', duration_us: durationUs, ...totals });
    this.sink('trace', Buffer.from(`${line}\n`));
    return this.#file.warnings('records');
  }
}
