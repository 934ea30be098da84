/** Boils a trace of any length down to what its charts need. */
import { addSample, emptySamples, type FlowEvent } from '../../lab/results/recording.js';
import { downsample } from '../../lab/results/series.js';
import { findingOf, Observation, type Finding } from '../../loader/explain/index.js';
import {
  addDelivery,
  deliveredBytes,
  noDelivery,
  type Delivery,
  type EventRecord,
  type FlowRecord,
  type HeaderRecord,
  type SampleRecord,
  type TraceRecord,
} from '../../loader/watch/index.js';
import { describeFlow } from '../terminal/text.js';
import { POINTS_A_LINE } from './section.js';

/** Flows that are followed in case they turn out to be among the largest. */
const CANDIDATES = 64;
const EVENTS_OF_A_KIND = 200;
const KINDS = 32;

/** Further algorithms share a row. */
const ALGORITHMS = 32;

/** Over all the flows that ran it. */
export interface AlgorithmTotals extends Delivery {
  flows: number;
  fromUs: number;
  toUs: number;
}

interface OpenFlow {
  identity: FlowRecord;
  totals: AlgorithmTotals;
  /** Those that have counted it, since it may come back to one. */
  counted: Set<AlgorithmTotals>;
  /** What it had acknowledged when first seen. */
  baseBytes?: number;
  last?: SampleRecord;
}

export class FlowDigest {
  readonly #seen: Observation;
  samples = emptySamples();
  /** Of each kind, every `stride`-th. */
  readonly events = new Map<string, { count: number; stride: number; kept: FlowEvent[] }>();
  /** Some events are not among those kept. */
  thinned = false;
  #rttSumUs = 0;
  #count = 0;

  constructor(
    public label: string,
    public identity: FlowRecord | undefined,
    readonly netns: string | undefined,
    readonly first: SampleRecord,
    public last = first,
  ) {
    this.#seen = new Observation(first);
  }

  get finding(): Finding {
    return findingOf(this.#seen, { cc: '', ...this.identity, netns: this.netns });
  }

  get bytes(): number {
    return deliveredBytes(this.last) - deliveredBytes(this.first);
  }

  get rateBps(): number {
    return (this.bytes * 8e6) / Math.max(this.last.time_us - this.first.time_us, 1);
  }

  get rttUs(): number {
    return this.#rttSumUs / this.#count;
  }

  addSample(sample: SampleRecord): void {
    this.last = sample;
    this.#seen.add(sample);
    this.#rttSumUs += sample.rtt_us;
    this.#count++;
    addSample(this.samples, sample);
    if (this.samples.time_us.length > 4 * POINTS_A_LINE) this.thin();
  }

  thin(): void {
    this.samples = downsample(this.samples, ['cwnd', 'rtt_us'], POINTS_A_LINE);
  }

  addEvent(event: EventRecord): void {
    const kind = this.events.get(event.name) ?? { count: 0, stride: 1, kept: [] };
    if (this.events.size < KINDS) this.events.set(event.name, kind);
    this.thinned ||= !this.events.has(event.name) || kind.count >= EVENTS_OF_A_KIND;
    if (kind.count++ % kind.stride === 0) kind.kept.push(event);
    if (kind.kept.length <= EVENTS_OF_A_KIND) return;
    kind.kept = kind.kept.filter((_, i) => i % 2 === 0);
    kind.stride *= 2;
  }
}

export class TraceDigest {
  readonly flows = new Map<number, FlowDigest>();
  totalFlows = 0;
  readonly algorithms = new Map<string, AlgorithmTotals>();
  readonly #open = new Map<number, OpenFlow>();
  #leastBytes = 0;

  constructor(
    readonly name: string,
    readonly header: HeaderRecord,
    readonly warnings: ReadonlySet<string>,
  ) {}

  /** A flow takes the place of the smallest candidate once it has sent twice as much. */
  #admit(sample: SampleRecord): FlowDigest | undefined {
    const open = this.#open.get(sample.flow) ?? ({} as Partial<OpenFlow>);
    const sent = sample.bytes_acked - (open.baseBytes ??= sample.bytes_acked);
    if (this.flows.size >= CANDIDATES) {
      if (sent <= 2 * this.#leastBytes) return undefined;
      const [id, least] = [...this.flows].reduce((a, b) => (b[1].bytes < a[1].bytes ? b : a));
      this.#leastBytes = least.bytes;
      if (sent <= 2 * least.bytes) return undefined;
      this.flows.delete(id);
    }
    const flow = new FlowDigest(
      open.identity ? describeFlow(open.identity) : `flow ${sample.flow}`,
      open.identity,
      this.header.netns,
      sample,
    );
    this.flows.set(sample.flow, flow);
    return flow;
  }

  #count(sample: SampleRecord): void {
    const open = this.#open.get(sample.flow);
    if (!open) return;
    const { totals, last = sample } = open;
    open.last = sample;
    addDelivery(totals, last, sample);
    totals.fromUs = Math.min(totals.fromUs, sample.time_us);
    totals.toUs = Math.max(totals.toUs, sample.time_us);
  }

  #totalsOf(cc: string): AlgorithmTotals {
    const name = this.algorithms.has(cc) || this.algorithms.size < ALGORITHMS ? cc : 'others';
    const totals = this.algorithms.get(name) ?? {
      flows: 0,
      ...noDelivery(),
      fromUs: Infinity,
      toUs: 0,
    };
    this.algorithms.set(name, totals);
    return totals;
  }

  add(record: TraceRecord): void {
    if (record.type === 'sample') {
      this.#count(record);
      (this.flows.get(record.flow) ?? this.#admit(record))?.addSample(record);
    } else if (record.type === 'event') {
      this.flows.get(record.flow)?.addEvent(record);
    } else if (record.type === 'end') {
      this.#open.delete(record.flow);
    } else if (record.type === 'flow') {
      const known = this.flows.get(record.flow);
      if (known)
        known.label += `, then ${record.cc}`.slice(0, Math.max(200 - known.label.length, 0));
      if (known) known.identity = record;
      const [open, totals] = [this.#open.get(record.flow), this.#totalsOf(record.cc)];
      if (!open) this.totalFlows++;
      const counted = open?.counted ?? new Set();
      if (!counted.has(totals)) totals.flows++;
      counted.add(totals);
      this.#open.set(record.flow, { ...open, identity: record, totals, counted });
    }
  }
}
