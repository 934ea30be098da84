/** Boils a trace of any length down to what its charts need. */
import { addSample, emptySamples, type FlowEvent } from '../../lab/results/recording.js';
import { downsample } from '../../lab/results/series.js';
import { formatDuration, formatRate } from '../../loader/input/index.js';
import {
  deliveredBytes,
  type EventRecord,
  type HeaderRecord,
  type SampleRecord,
  type TraceRecord,
} from '../../loader/watch/index.js';
import { formatTable } from '../tables/table.js';
import { describeFlow, plural } from '../terminal/text.js';
import { MOST_LINES, POINTS_A_LINE, type Section } from './section.js';

/** Flows that are followed in case they turn out to be among the largest. */
const CANDIDATES = 64;
const EVENTS_OF_A_KIND = 200;
const KINDS = 32;

class FlowDigest {
  samples = emptySamples();
  /** Of each kind, every `stride`-th. */
  readonly events = new Map<string, { count: number; stride: number; kept: FlowEvent[] }>();
  #rttSumUs = 0;
  #count = 0;

  constructor(
    public label: string,
    readonly first: SampleRecord,
    public last = first,
  ) {}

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
    if (kind.count++ % kind.stride === 0) kind.kept.push(event);
    if (kind.kept.length <= EVENTS_OF_A_KIND) return;
    kind.kept = kind.kept.filter((_, i) => i % 2 === 0);
    kind.stride *= 2;
  }
}

export class TraceDigest {
  readonly flows = new Map<number, FlowDigest>();
  totalFlows = 0;
  /** For each open flow, its name and the bytes that it had acknowledged when first seen. */
  readonly #open = new Map<number, { label: string; baseBytes?: number }>();
  #leastBytes = 0;

  constructor(
    readonly name: string,
    readonly header: HeaderRecord,
    readonly warnings: ReadonlySet<string>,
  ) {}

  /** A flow takes the place of the smallest candidate once it has sent twice as much. */
  #admit(sample: SampleRecord): FlowDigest | undefined {
    const open = this.#open.get(sample.flow) ?? { label: `flow ${sample.flow}` };
    const sent = sample.bytes_acked - (open.baseBytes ??= sample.bytes_acked);
    if (this.flows.size >= CANDIDATES) {
      if (sent <= 2 * this.#leastBytes) return undefined;
      const [id, least] = [...this.flows].reduce((a, b) => (b[1].bytes < a[1].bytes ? b : a));
      this.#leastBytes = least.bytes;
      if (sent <= 2 * least.bytes) return undefined;
      this.flows.delete(id);
    }
    const flow = new FlowDigest(open.label, sample);
    this.flows.set(sample.flow, flow);
    return flow;
  }

  add(record: TraceRecord): void {
    if (record.type === 'sample') {
      (this.flows.get(record.flow) ?? this.#admit(record))?.addSample(record);
    } else if (record.type === 'event') {
      this.flows.get(record.flow)?.addEvent(record);
    } else if (record.type === 'end') {
      this.#open.delete(record.flow);
    } else if (record.type === 'flow') {
      const known = this.flows.get(record.flow);
      if (known)
        known.label += `, then ${record.cc}`.slice(0, Math.max(200 - known.label.length, 0));
      if (!this.#open.has(record.flow)) this.totalFlows++;
      this.#open.set(record.flow, { label: describeFlow(record) });
    }
  }
}

/** The traces share their charts, each from its own start. */
export function traceSection(digests: readonly TraceDigest[]): Section {
  const flows = digests
    .flatMap(({ name, flows: own }) =>
      [...own.values()].map((flow) => ({
        flow,
        label: digests.length > 1 ? `${name}: ${flow.label}` : flow.label,
      })),
    )
    .sort((a, b) => b.flow.bytes - a.flow.bytes)
    .slice(0, MOST_LINES)
    .map(({ flow, label }, i) => ({ flow, label: `${i + 1}. ${label}` }));
  for (const { flow } of flows) flow.thin();
  const total = digests.reduce((sum, each) => sum + each.totalFlows, 0);
  return {
    title: 'Flows',
    notes: [
      ...digests.flatMap(({ name, header, warnings }) => [
        `${name}: Linux ${header.kernel}, from ${header.start}.`,
        ...warnings,
      ]),
      ...(flows.length === 0 ? ['No flow sent anything.'] : []),
      ...(total > flows.length && flows.length > 0
        ? [`Of ${plural(total, 'flow')}, these are the ${flows.length} that sent most.`]
        : []),
    ],
    table: formatTable(
      [
        { title: 'FLOW', cell: ({ label }) => label },
        { title: 'THROUGHPUT', cell: ({ flow }) => formatRate(flow.rateBps), right: true },
        { title: 'MEAN RTT', cell: ({ flow }) => formatDuration(flow.rttUs), right: true },
        {
          title: 'RETRANS',
          cell: ({ flow }) => flow.last.retransmits - flow.first.retransmits,
          right: true,
        },
        {
          title: 'DECISIONS',
          cell: ({ flow }) =>
            Array.from(flow.events, ([name, { count }]) => `${name} ${count}`).join(', ') || null,
        },
      ],
      flows,
    ),
    lines: flows.map(({ flow, label }) => ({
      label,
      samples: flow.samples,
      events: [...flow.events.values()].flatMap(({ kept }) => kept),
    })),
    marks: flows.map(({ flow, label }) => ({ label, rateBps: flow.rateBps, rttUs: flow.rttUs })),
  };
}
