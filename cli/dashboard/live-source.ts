/** Flows from the kernel. The table needs only snapshots; a followed flow is traced too. */
import { availableNames, KERNEL_PREFIX, type Declared } from '../../loader/algorithm/index.js';
import { Cleanup, CwndError, monotonicUs } from '../../loader/base/index.js';
import { readHost, type Host } from '../../loader/explain/index.js';
import { Registry } from '../../loader/registry/index.js';
import { switchFlows } from '../../loader/steer/index.js';
import { Netns, socketHolders } from '../../loader/system/index.js';
import { FlowReader, Trace, type Flow, type WatchOptions } from '../../loader/watch/index.js';
import { RateGauge } from './rate-gauge.js';
import type { FlowSource } from './source.js';
import { TrackedFlow } from './tracked-flow.js';

/** Looking through /proc may take this share of the time. */
const SCAN_SHARE = 0.02;

export class LiveSource implements FlowSource {
  readonly flows = new Map<number, TrackedFlow>();
  readonly warnings = [];
  nowUs = 0;
  readonly #startUs = monotonicUs();
  readonly #reader: FlowReader;
  readonly #netns: Netns;
  readonly #traces = new Map<number, Trace>();
  #nextScanUs = 0;
  /** When the last refresh began, on the kernel's clock. */
  #refreshedUs: number | undefined;

  constructor(readonly options: WatchOptions) {
    using cleanup = new Cleanup();
    this.#reader = cleanup.use(new FlowReader(options));
    this.#netns = Netns.open(options.netns);
    cleanup.move();
  }

  refresh(): void {
    this.nowUs = monotonicUs() - this.#startUs;
    for (const tracked of this.flows.values()) tracked.closed = true;
    for (const flow of this.#reader.read()) {
      const tracked = this.flows.get(flow.id) ?? new TrackedFlow(flow, this.#newGauge());
      this.flows.set(flow.id, tracked);
      tracked.flow = flow;
      tracked.closed = false;
      tracked.look(flow.time_us);
    }
    this.#refreshedUs = this.#startUs + this.nowUs;
    for (const [id, tracked] of this.flows) {
      if (tracked.closed) tracked.rateBps = 0;
      if (tracked.closed && !this.#traces.has(id)) this.flows.delete(id);
    }
    this.#findProcesses();
    for (const [id, trace] of this.#traces) this.#drain(id, trace);
  }

  /** A flow that the last refresh did not find has begun since, or come to match by a switch. */
  #newGauge(): RateGauge {
    const timeUs = this.#refreshedUs;
    if (timeUs === undefined || this.options.filter?.cc !== undefined) return new RateGauge();
    return new RateGauge({ timeUs, sent: 0, received: 0 });
  }

  host(): Host {
    return readHost(this.#netns, this.options.netns);
  }

  #findProcesses(): void {
    if (this.nowUs < this.#nextScanUs) return;
    const unknown = [...this.flows.values()].filter(
      ({ process, flow }) => process === undefined && flow.inode !== 0,
    );
    if (unknown.length === 0) return;
    const beganUs = monotonicUs();
    const holders = socketHolders(new Set(unknown.map(({ flow }) => flow.inode)));
    for (const tracked of unknown) tracked.process = holders.get(tracked.flow.inode) ?? '';
    this.#nextScanUs = this.nowUs + (monotonicUs() - beganUs) / SCAN_SHARE;
  }

  #drain(id: number, trace: Trace): void {
    const tracked = this.flows.get(id);
    for (const record of trace.poll()) {
      const timeUs = record.time_us + trace.startUs - this.#startUs;
      if (record.flow !== id) continue;
      if (record.type === 'flow' && tracked) tracked.described = record;
      if (record.type === 'sample') tracked?.addPoint(timeUs, record);
      if (record.type === 'event')
        tracked?.addDecision({ timeUs, name: record.name, text: record.text });
    }
    // A flow that is not sending gives the trace nothing, but it still has a window to draw.
    const idle =
      tracked && !tracked.closed && this.nowUs - (tracked.points.at(-1)?.timeUs ?? -Infinity) > 1e6;
    if (idle) tracked.addPoint(this.nowUs, { ...tracked.flow, delivery_rate_bps: tracked.rateBps });
  }

  follow(ids: readonly number[]): void {
    for (const [id, trace] of this.#traces) {
      if (ids.includes(id)) continue;
      trace[Symbol.dispose]();
      this.#traces.delete(id);
      this.flows.get(id)?.forgetDetail();
    }
    for (const id of ids) {
      const flow = this.flows.get(id)?.flow;
      if (!flow || this.#traces.has(id)) continue;
      const filter = { src: flow.src, sport: flow.sport, dst: flow.dst, dport: flow.dport };
      this.#traces.set(
        id,
        new Trace({ netns: this.options.netns, filter, earlierEvents: true, bufferBytes: 1 << 20 }),
      );
    }
  }

  stateFields(flow: Flow): readonly Declared[] {
    return this.#reader.stateFields(flow.cc).filter(({ name }) => name in flow.state);
  }

  choices(): string[] {
    return availableNames().sort();
  }

  switchFlow(id: number, name: string): void {
    using registry = new Registry();
    const ours = registry.registered.some((each) => each.ours && each.name === name);
    const { matched, failed } = switchFlows(ours ? name : KERNEL_PREFIX + name, {
      netns: this.options.netns,
      id,
    });
    if (matched === 0) throw new CwndError('not_found', 'the flow has closed');
    if (failed[0]) throw new CwndError('failed', failed[0].reason);
  }

  [Symbol.dispose](): void {
    this.follow([]);
    this.#reader[Symbol.dispose]();
    this.#netns[Symbol.dispose]();
  }
}
