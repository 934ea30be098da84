/** What `cwnd top` prints when there is no screen to draw on. */
import { setTimeout } from 'node:timers/promises';
import { monotonicUs } from '../../loader/base/index.js';
import {
  FlowWatch,
  Groups,
  TraceFile,
  type Grouping,
  type WatchOptions,
} from '../../loader/watch/index.js';
import { groupLines } from '../tables/groups.js';
import { note, printLines, toJson } from '../terminal/output.js';
import { plainTable } from './flow-table.js';
import { droppedWarnings } from './live-source.js';
import { RecordedFlows } from './recorded-flows.js';
import type { FlowSource } from './source.js';

export class Printer {
  #tables = 0;

  /** With `until`, there is a table for each interval until that aborts; otherwise one. */
  constructor(
    readonly json: boolean,
    readonly intervalUs: number,
    readonly until?: AbortSignal,
  ) {}

  #print(value: () => unknown, lines: () => string[]): void {
    if (this.json) printLines([toJson(value())]);
    else printLines(this.#tables++ > 0 ? ['', ...lines()] : lines());
  }

  #printGroups(groups: Groups, durationUs: number): void {
    const list = groups.list(durationUs);
    this.#print(
      () => list,
      () => groupLines(groups.by, list),
    );
  }

  /** False if that was cut short. */
  async #wait(us: number): Promise<boolean> {
    return setTimeout(us / 1e3, true, { signal: this.until }).catch(() => false);
  }

  async flows(source: FlowSource): Promise<void> {
    do {
      source.refresh();
      const rows = [...source.flows.values()];
      this.#print(
        () => rows.map(({ flow }) => flow),
        () => plainTable(rows, source.manyNamespaces),
      );
    } while (this.until && (await this.#wait(this.intervalUs)));
  }

  /** The tables cover all the time, so the last may be of less than an interval. */
  async liveGroups(selection: WatchOptions, by: Grouping, durationUs?: number): Promise<void> {
    let groups = new Groups(by);
    using watch = new FlowWatch(selection, (flow, before, ended) =>
      groups.add(flow, before, ended),
    );
    // The first look can take long, and the two ends of a table's time should be alike.
    watch.look();
    let lookedUs = watch.look();
    const [startUs, endUs] = [lookedUs, durationUs ?? this.intervalUs];
    for (let [dueUs, more] = [0, true]; more;) {
      groups = new Groups(by);
      // After a delay, as when the reader was slow, it does not hurry to catch up.
      dueUs = Math.min(
        Math.max(dueUs, lookedUs - startUs - this.intervalUs / 2) + this.intervalUs,
        endUs,
      );
      more = (await this.#wait(Math.max(startUs + dueUs - monotonicUs(), 0))) && dueUs < endUs;
      const nowUs = watch.look();
      this.#printGroups(groups, nowUs - lookedUs);
      lookedUs = nowUs;
    }
    for (const warning of droppedWarnings(watch)) note(`warning: ${warning}`);
  }

  /** One table of it all; or with `durationUs`, one for each interval of that much of its start. */
  recordedGroups(path: string, selection: WatchOptions, by: Grouping, durationUs?: number): void {
    using file = new TraceFile(path);
    const lengthUs = file.durationUs();
    const endUs = Math.min(durationUs ?? Infinity, lengthUs);
    const stretchUs = durationUs === undefined ? Infinity : this.intervalUs;
    let [groups, fromUs] = [new Groups(by), 0];
    /** The open flows that the present table has counted. */
    const counted = new Set<number>();
    const recorded = new RecordedFlows(file, selection, (flow, before, ended) => {
      groups.add(
        flow,
        before,
        ended,
        counted.has(flow.id) && (by !== 'cc' || flow.cc === before?.cc),
      );
      if (ended) counted.delete(flow.id);
      else counted.add(flow.id);
    });
    const printUpTo = (timeUs: number): void => {
      for (; fromUs + stretchUs < timeUs; fromUs += stretchUs) {
        this.#printGroups(groups, stretchUs);
        groups = new Groups(by);
        counted.clear();
      }
    };
    for (const record of file.records()) {
      const timeUs = 'time_us' in record ? record.time_us : 0;
      if (timeUs > endUs && endUs < lengthUs) break;
      printUpTo(Math.min(timeUs, endUs));
      recorded.take(record);
    }
    printUpTo(endUs);
    this.#printGroups(groups, endUs - fromUs);
    for (const warning of file.warnings) note(`warning: ${warning}`);
  }
}
