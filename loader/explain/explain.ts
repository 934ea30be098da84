/** Findings for many flows at once, from the kernel or from a trace. Nothing is changed. */
import { setTimeout } from 'node:timers/promises';
import { monotonicUs } from '../base/clock.js';
import { Netns } from '../system/netns.js';
import { filterMatcher, type Filter } from '../watch/filter.js';
import type { Identity } from '../watch/flow-records.js';
import { FlowReader, type WatchOptions } from '../watch/flows.js';
import type { Reading } from '../watch/time-spent.js';
import { Trace } from '../watch/trace.js';
import type { TraceRecord } from '../watch/trace-records.js';
import { findingOf, type Finding, type Setting } from './finding.js';
import { Observation } from './observation.js';

export const USUAL_WATCH_US = 5e6;
const POLL_MS = 20;
/** With many busy flows, each is sampled less often. */
const INTERVAL_US = { least: 10_000, perFlow: 50, most: 200_000 };

export interface Explanation extends Identity, Finding {
  id: number;
}

export interface ExplainOptions extends WatchOptions {
  durationUs?: number | undefined;
  /** Ends the watch early. */
  signal?: AbortSignal | undefined;
}

/** A word that a shell would take as it is. A trace may hold anything. */
export function asFlag(flag: string, value: string): string {
  return `${flag} ${/^[\w./:@-]+$/.test(value) ? value : `'${value.replaceAll("'", "'\\''")}'`}`;
}

/** Takes a trace's records in order. A flow that has ended keeps only its finding. */
export class Explainer {
  readonly #open = new Map<number, { identity: Identity; seen?: Observation }>();
  readonly #ended: Explanation[] = [];

  constructor(
    readonly wanted: (flow: Identity) => boolean = () => true,
    readonly host: Pick<Setting, 'tcpWmem'> & { netns?: string | undefined } = {},
  ) {}

  meet(id: number, { src, sport, dst, dport, cc }: Identity): void {
    const [identity, known] = [{ src, sport, dst, dport, cc }, this.#open.get(id)];
    if (known) known.identity = identity;
    else if (this.wanted(identity)) this.#open.set(id, { identity });
  }

  see(id: number, reading: Reading): Observation | undefined {
    const flow = this.#open.get(id);
    flow?.seen?.add(reading);
    return flow && (flow.seen ??= new Observation(reading));
  }

  take(record: TraceRecord): void {
    if (record.type === 'flow') this.meet(record.flow, record);
    if (record.type === 'sample') this.see(record.flow, record);
    if (record.type !== 'end') return;
    this.#ended.push(...this.#explain(record.flow));
    this.#open.delete(record.flow);
  }

  #explain(id: number): Explanation[] {
    const { identity, seen } = this.#open.get(id) ?? {};
    if (!identity || !seen) return [];
    const { netns, tcpWmem } = this.host;
    const flags = [
      asFlag('--dst', identity.dst),
      ...(netns === undefined ? [] : [asFlag('--netns', netns)]),
    ].join(' ');
    return [{ id, ...identity, ...findingOf(seen, { cc: identity.cc, flags, tcpWmem }) }];
  }

  /** The fastest first. */
  explanations(): Explanation[] {
    return [...this.#ended, ...[...this.#open.keys()].flatMap((id) => this.#explain(id))].sort(
      (a, b) => b.rate_bps - a.rate_bps,
    );
  }
}

export function explainTrace(records: Iterable<TraceRecord>, filter: Filter = {}): Explanation[] {
  const explainer = new Explainer(filterMatcher(filter));
  for (const record of records) explainer.take(record);
  return explainer.explanations();
}

/** Watches the matching flows, and says what holds each of them back. */
export async function explain(options: ExplainOptions = {}): Promise<Explanation[]> {
  const { durationUs = USUAL_WATCH_US, signal } = options;
  using netns = Netns.open(options.netns);
  using reader = new FlowReader(options);
  const busy = reader.read().filter(({ in_flight }) => in_flight > 0).length;
  const intervalUs = Math.min(
    Math.max(INTERVAL_US.least, busy * INTERVAL_US.perFlow),
    INTERVAL_US.most,
  );
  using trace = new Trace({ ...options, intervalUs });
  const tcpWmem = netns.sysctl('ipv4/tcp_wmem').split(/\s+/).map(Number);
  const explainer = new Explainer(undefined, { tcpWmem, netns: options.netns });

  // A trace has nothing of a flow that is idle, stalled or receiving. A look at each end has.
  const received = new Map<number, number>();
  const look = (first: boolean): void => {
    for (const flow of reader.read()) {
      explainer.meet(flow.id, flow);
      const seen = explainer.see(flow.id, { ...flow, time_us: monotonicUs() - trace.startUs });
      if (first) received.set(flow.id, flow.bytes_received);
      else if (seen) seen.receivedBytes = flow.bytes_received - (received.get(flow.id) ?? 0);
    }
  };
  look(true);
  while (!signal?.aborted && monotonicUs() - trace.startUs < durationUs) {
    await setTimeout(POLL_MS);
    for (const record of trace.poll()) explainer.take(record);
  }
  look(false);
  return explainer.explanations();
}
