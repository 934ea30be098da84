/** Findings for many flows at once, from the kernel or from a trace. Nothing is changed. */
import { setImmediate, setTimeout } from 'node:timers/promises';
import { monotonicUs } from '../base/clock.js';
import { Netns } from '../system/netns.js';
import { filterMatcher, type Filter } from '../watch/filter.js';
import { FlowReader, type Flow, type WatchOptions } from '../watch/flows.js';
import { BATCH_RECORDS, POLL_MS, Trace } from '../watch/trace.js';
import type { SummaryRecord, TraceRecord } from '../watch/trace-records.js';
import { Explainer, type Explanation, type Host } from './explainer.js';

export type { Explanation } from './explainer.js';

export const USUAL_WATCH_US = 5e6;
/** With many busy flows, each is sampled less often. */
const INTERVAL_US = { least: 10_000, perFlow: 50, most: 200_000 };

export interface ExplainOptions extends WatchOptions {
  durationUs?: number | undefined;
  /** Ends the watch early. */
  signal?: AbortSignal | undefined;
}

const fastestFirst = (a: Explanation, b: Explanation): number => b.rate_bps - a.rate_bps;

/** What advice needs to know of a namespace, as it is now. */
export function readHost(netns: Netns, name: string | undefined): Host {
  const tcpWmem = netns.sysctl('ipv4/tcp_wmem').split(/\s+/).map(Number);
  return { netns: name ?? Netns.currentName(), tcpWmem };
}

export function explainTrace(records: Iterable<TraceRecord>, filter: Filter = {}): Explanation[] {
  const found: Explanation[] = [];
  const explainer = new Explainer((each) => found.push(each), {}, filterMatcher(filter));
  for (const record of records) explainer.take(record);
  explainer.finish();
  return found.sort(fastestFirst);
}

function intervalFor(reader: FlowReader): number {
  let busy = 0;
  reader.forEach(({ in_flight }) => (busy += Number(in_flight > 0)));
  return Math.min(Math.max(INTERVAL_US.least, busy * INTERVAL_US.perFlow), INTERVAL_US.most);
}

/** Like explain(), but it tells of each flow as that ends, and returns the trace's totals. */
export async function explainEach(
  options: ExplainOptions,
  tell: (explanation: Explanation) => void,
): Promise<SummaryRecord> {
  const { durationUs = USUAL_WATCH_US, signal } = options;
  using netns = Netns.open(options.netns);
  using reader = new FlowReader(options);
  const explainer = new Explainer(tell, readHost(netns, options.netns));
  using trace = new Trace({ ...options, intervalUs: intervalFor(reader) });
  const onItsClock = (flow: Flow): Flow =>
    Object.assign(flow, { time_us: flow.time_us - trace.startUs });

  // A trace has nothing of a flow that is idle, stalled or receiving. A look at each end has.
  reader.forEach((flow) => explainer.lookFirst(onItsClock(flow)));
  for (const endUs = monotonicUs() + durationUs; !signal?.aborted && monotonicUs() < endUs;) {
    const records = trace.poll(BATCH_RECORDS);
    for (const record of records) explainer.take(record);
    await (records.length < BATCH_RECORDS ? setTimeout(POLL_MS) : setImmediate());
  }
  trace.stop();
  for await (const batch of trace.batches()) for (const record of batch) explainer.take(record);
  explainer.host = readHost(netns, options.netns);
  reader.forEach((flow) => explainer.lookLast(onItsClock(flow)));
  explainer.finish();
  return trace.summary();
}

/** Watches the matching flows, and says what holds each of them back. The fastest comes first. */
export async function explain(options: ExplainOptions = {}): Promise<Explanation[]> {
  const found: Explanation[] = [];
  await explainEach(options, (each) => found.push(each));
  return found.sort(fastestFirst);
}
