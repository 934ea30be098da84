/** The figures that `cwnd metrics` serves. */
import { Counter, exponentialBuckets, Gauge, Histogram, Registry as Metrics } from 'prom-client';
import { Cleanup } from '../../loader/base/index.js';
import { Registry } from '../../loader/registry/index.js';
import {
  addTimeSpent,
  filterMatcher,
  FlowReader,
  LIMITS,
  noTimeSpent,
  Trace,
  type Identity,
  type Reading,
  type StreamRecord,
  type WatchOptions,
} from '../../loader/watch/index.js';

/** Further algorithms share the label "other", so that no host can make series without end. */
const MAX_ALGORITHMS = 64;
const SAMPLE_US = 1e6;

export class Exporter implements Disposable {
  readonly #metrics = new Metrics();
  readonly #common = { registers: [this.#metrics], labelNames: ['cc'] };
  readonly #flows = new Gauge({
    ...this.#common,
    name: 'cwnd_flows',
    help: 'Open TCP connections.',
  });
  readonly #rtt = new Histogram({
    ...this.#common,
    name: 'cwnd_rtt_seconds',
    help: 'Smoothed RTT, sampled once a second from each flow that is sending.',
    buckets: [
      0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5,
    ],
  });
  readonly #window = new Histogram({
    ...this.#common,
    name: 'cwnd_window_segments',
    help: 'Congestion window, sampled once a second from each flow that is sending.',
    buckets: exponentialBuckets(2, 2, 16),
  });
  readonly #retransmits = new Counter({
    ...this.#common,
    name: 'cwnd_retransmitted_segments_total',
    help: 'Segments retransmitted.',
  });
  readonly #acked = new Counter({
    ...this.#common,
    name: 'cwnd_acknowledged_bytes_total',
    help: 'Bytes acknowledged.',
  });
  readonly #limited = new Counter({
    ...this.#common,
    labelNames: ['cc', 'limit'],
    name: 'cwnd_limited_seconds_total',
    help: 'Time that flows with data to deliver were held back, by what held them.',
  });
  readonly #decisions = new Counter({
    ...this.#common,
    labelNames: ['cc', 'decision'],
    name: 'cwnd_decisions_total',
    help: "An algorithm's decisions since it was attached, in all namespaces.",
  });
  readonly #dropped = new Counter({
    registers: [this.#metrics],
    name: 'cwnd_dropped_records_total',
    help: 'Samples lost on the way here.',
  });

  readonly #labels = new Set<string>();
  /** Each flow's label, if its algorithm is wanted, and its totals as far as they have been seen. */
  readonly #seen = new Map<
    number,
    { cc: string | undefined; retransmits: number; bytes: number; last?: Reading; gone?: boolean }
  >();
  readonly #wanted: (flow: Identity) => boolean;
  readonly #reader: FlowReader;
  readonly #trace: Trace;
  readonly #cleanup: Cleanup;

  constructor({ filter = {}, netns }: WatchOptions) {
    using cleanup = new Cleanup();
    // Flows on other algorithms are followed too, or a switch would bring all their past with it.
    const options = { filter: { ...filter, cc: undefined }, netns };
    this.#wanted = filterMatcher({ cc: filter.cc });
    // A trace, and not only snapshots: those would miss every flow that lives between two scrapes.
    this.#trace = cleanup.use(new Trace({ ...options, intervalUs: SAMPLE_US }));
    this.#reader = cleanup.use(new FlowReader(options));
    for (const flow of this.#reader.read()) {
      const { id, retransmits, bytes_acked: bytes } = flow;
      this.#seen.set(id, {
        cc: this.#labelOf(flow),
        retransmits,
        bytes,
        last: { ...flow, time_us: 0 },
      });
    }
    this.#cleanup = cleanup.move();
  }

  get contentType(): string {
    return this.#metrics.contentType;
  }

  #label(cc: string): string {
    if (this.#labels.size < MAX_ALGORITHMS) this.#labels.add(cc);
    return this.#labels.has(cc) ? cc : 'other';
  }

  #labelOf(flow: Identity): string | undefined {
    return this.#wanted(flow) ? this.#label(flow.cc) : undefined;
  }

  #take(record: StreamRecord): void {
    const flow = this.#seen.get(record.flow);
    if (record.type === 'flow') {
      this.#seen.set(record.flow, {
        retransmits: 0,
        bytes: 0,
        ...flow,
        cc: this.#labelOf(record),
      });
    } else if (record.type === 'end') {
      this.#seen.delete(record.flow);
    } else if (record.type === 'sample' && flow) {
      const { cc } = flow;
      if (cc !== undefined) {
        this.#rtt.observe({ cc }, record.srtt_us / 1e6);
        this.#window.observe({ cc }, record.cwnd);
        this.#retransmits.inc({ cc }, Math.max(record.retransmits - flow.retransmits, 0));
        this.#acked.inc({ cc }, Math.max(record.bytes_acked - flow.bytes, 0));
        this.#countTime(cc, flow.last, record);
      }
      flow.last = record;
      flow.retransmits = Math.max(record.retransmits, flow.retransmits);
      flow.bytes = Math.max(record.bytes_acked, flow.bytes);
    }
  }

  /** A new flow's chronographs began at nothing. */
  #countTime(cc: string, before: Reading | undefined, now: Reading): void {
    const spent = noTimeSpent();
    addTimeSpent(
      spent,
      before ?? { ...now, busy_us: 0, rwnd_limited_us: 0, sndbuf_limited_us: 0 },
      now,
    );
    for (const limit of LIMITS)
      if (limit !== 'idle' && limit !== 'receiving' && spent[limit] > 0)
        this.#limited.inc({ cc, limit }, spent[limit] / 1e6);
  }

  /** Takes in samples until `signal` aborts. */
  async follow(signal: AbortSignal): Promise<void> {
    for await (const batch of this.#trace.batches(signal))
      for (const record of batch) this.#take(record);
  }

  #countFlows(): void {
    const flows = this.#reader.read();
    for (const cc of [...this.#labels, ...(this.#labels.size < MAX_ALGORITHMS ? [] : ['other'])])
      this.#flows.set({ cc }, 0);
    for (const { cc } of flows.filter(this.#wanted)) this.#flows.inc({ cc: this.#label(cc) });
    // Forget a flow whose end was dropped, once two scrapes in a row have not found it.
    const open = new Set(flows.map(({ id }) => id));
    for (const [id, flow] of this.#seen) {
      if (flow.gone && !open.has(id)) this.#seen.delete(id);
      flow.gone = !open.has(id);
    }
  }

  async scrape(): Promise<string> {
    using registry = new Registry();
    this.#decisions.reset();
    for (const registration of registry.registered) {
      const cc = this.#label(registration.name);
      const counts = cc === 'other' ? {} : (registration.counters()?.events ?? {});
      for (const [decision, count] of Object.entries(counts))
        this.#decisions.inc({ cc, decision }, count);
    }
    this.#countFlows();
    this.#dropped.reset();
    this.#dropped.inc(this.#trace.summary().dropped);
    return await this.#metrics.metrics();
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
