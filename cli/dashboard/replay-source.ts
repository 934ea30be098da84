/** Flows from a trace file, at the speed that they were recorded. Going back reads it again. */
import type { Declared } from '../../loader/algorithm/index.js';
import { monotonicUs } from '../../loader/base/index.js';
import type { Host } from '../../loader/explain/index.js';
import {
  filterMatcher,
  TraceFile,
  type Filter,
  blankFlow,
  type Flow,
  type FlowRecord,
  type Identity,
  type TraceRecord,
} from '../../loader/watch/index.js';
import { markOf, RateGauge } from './rate-gauge.js';
import type { FlowSource, Playback } from './source.js';
import { HISTORY_US, TrackedFlow } from './tracked-flow.js';

/** How often sparklines get a point, and how long a closed flow stays in the table. */
const LOOK_US = 250_000;
const LINGER_US = 2e6;

export class ReplaySource implements FlowSource, Playback {
  readonly flows = new Map<number, TrackedFlow>();
  readonly playback = this;
  readonly durationUs: number;
  nowUs = 0;
  #paused = false;
  readonly #file: TraceFile;
  readonly #matches: (flow: Identity) => boolean;
  readonly #identities = new Map<number, FlowRecord>();
  readonly #closedUs = new Map<number, number>();
  #followed: readonly number[] = [];
  #records: Iterator<TraceRecord, void>;
  #waiting: TraceRecord | undefined;
  #lookedUs = 0;
  #targetUs = 0;
  #clockUs = monotonicUs();

  constructor(path: string, filter: Filter) {
    this.#matches = filterMatcher(filter);
    this.#file = new TraceFile(path);
    this.durationUs = this.#file.durationUs();
    this.#records = this.#read();
  }

  get warnings(): Iterable<string> {
    return this.#file.warnings;
  }

  host(): Host {
    return { netns: this.#file.header.netns };
  }

  get paused(): boolean {
    return this.#paused;
  }

  set paused(paused: boolean) {
    this.#paused = paused;
    this.#clockUs = monotonicUs();
  }

  /** Samples from before the charts' reach are not parsed, except each flow's first. */
  #read(): Iterator<TraceRecord, void> {
    return this.#file.records((line) => {
      const match = /^\{"type":"sample","flow":(\d+),"time_us":(\d+)/.exec(line);
      return (
        match !== null &&
        Number(match[2]) < this.#targetUs - HISTORY_US &&
        this.flows.has(Number(match[1]))
      );
    });
  }

  refresh(): void {
    const elapsedUs = this.#paused ? 0 : monotonicUs() - this.#clockUs;
    this.seek(this.nowUs + elapsedUs);
  }

  seek(timeUs: number): void {
    this.#targetUs = Math.min(Math.max(timeUs, 0), this.durationUs);
    if (this.#targetUs < this.nowUs) this.#rewind();
    const untilUs = this.#targetUs < this.durationUs ? this.#targetUs : Infinity;
    for (
      let record;
      (record = this.#waiting ?? this.#records.next().value);
      this.#waiting = undefined
    ) {
      if ('time_us' in record && record.time_us > untilUs) {
        this.#waiting = record;
        break;
      }
      this.#take(record);
    }
    this.nowUs = this.#targetUs;
    this.#look(this.nowUs);
    this.#clockUs = monotonicUs();
  }

  #rewind(): void {
    for (const map of [this.flows, this.#identities, this.#closedUs]) map.clear();
    this.#records = this.#read();
    this.#waiting = undefined;
    this.#lookedUs = 0;
  }

  #look(timeUs: number): void {
    if (timeUs - this.#lookedUs < LOOK_US) return;
    this.#lookedUs = timeUs;
    for (const tracked of this.flows.values()) if (!tracked.closed) tracked.look(timeUs);
    // The trace's last flows stay, or its end would be an empty table.
    const cutoffUs = Math.min(timeUs, this.durationUs - HISTORY_US) - LINGER_US;
    for (const [id, closedUs] of this.#closedUs) {
      if (closedUs > cutoffUs && this.flows.size < 10_000) break;
      if (!this.#followed.includes(id)) this.flows.delete(id);
      this.#closedUs.delete(id);
    }
  }

  #take(record: TraceRecord): void {
    if (record.type === 'header' || record.type === 'summary') return;
    const { flow: id, time_us: timeUs } = record;
    this.#look(timeUs);
    let tracked = this.flows.get(id);
    const followed = this.#followed.includes(id);
    if (record.type === 'flow') {
      if (this.#matches(record)) this.#identities.set(id, record);
      if (tracked) tracked.flow = { ...tracked.flow, cc: record.cc, state: {} };
    } else if (record.type === 'sample') {
      const identity = this.#identities.get(id);
      if (!identity) return;
      const { type, flow, ...metrics } = record;
      const { src, sport, dst, dport, cc } = tracked?.flow ?? identity;
      const current = {
        ...blankFlow(),
        id,
        src,
        sport,
        dst,
        dport,
        cc,
        ...metrics,
        inode: 0,
        bytes_received: 0,
        state: tracked?.flow.state ?? {},
      };
      // Its rate is over the same time as the others', however late in that it began.
      tracked ??= new TrackedFlow(current, new RateGauge(markOf(current, this.#lookedUs)));
      this.flows.set(id, tracked);
      tracked.flow = current;
      tracked.described = identity;
      if (followed) tracked.addPoint(timeUs, record);
    } else if (record.type === 'end') {
      this.#identities.delete(id);
      if (tracked) Object.assign(tracked, { closed: true, rateBps: 0 });
      this.#closedUs.set(id, timeUs);
    } else if (record.type === 'state') {
      if (tracked) tracked.flow.state = record.state;
    } else if (followed) {
      tracked?.addDecision({ timeUs, name: record.name, text: record.text });
    }
  }

  follow(ids: readonly number[]): void {
    const fresh = ids.some((id) => !this.#followed.includes(id));
    this.#followed = ids;
    if (!fresh) return;
    const { nowUs } = this;
    this.#rewind();
    this.nowUs = 0;
    this.seek(nowUs);
  }

  /** A trace has values but no declarations. Names carry their unit. */
  stateFields({ state }: Flow): Pick<Declared, 'name' | 'unit'>[] {
    return Object.keys(state).map((name) => ({
      name,
      unit: /_(us|ms)$/.exec(name)?.[1] ?? 'ratio',
    }));
  }

  [Symbol.dispose](): void {
    this.#file[Symbol.dispose]();
  }
}
