/** Findings for many flows at once, from the kernel or from a trace. Nothing is changed. */
import { setImmediate, setTimeout } from 'node:timers/promises';
import { monotonicUs } from '../base/clock.js';
import { Netns } from '../system/netns.js';
import type { Filter } from '../watch/filter.js';
import { FlowReader, type Flow, type WatchOptions } from '../watch/flows.js';
import { selectionMatcher, spansNamespaces } from '../watch/selection.js';
import { BATCH_RECORDS, POLL_MS, Trace } from '../watch/trace.js';
import type { SummaryRecord, TraceRecord } from '../watch/trace-records.js';
import { Explainer, type Explanation } from './explainer.js';
import { liveHosts, readHost, type HostOf } from './hosts.js';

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

/** `choice` is a selection, or just its filter. */
export function explainTrace(
  records: Iterable<TraceRecord>,
  choice: Filter | WatchOptions = {},
): Explanation[] {
  const wanted = selectionMatcher({ filter: choice as Filter, ...choice });
  const found: Explanation[] = [];
  const explainer = new Explainer((each) => found.push(each), wanted);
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
  using netns = spansNamespaces(options) ? undefined : Netns.open(options.netns);
  const hostsNow = (): HostOf => {
    const only = netns && readHost(netns, options.netns);
    return only ? () => only : liveHosts();
  };
  using reader = new FlowReader(options);
  const explainer = new Explainer(tell);
  explainer.hostOf = hostsNow();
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
  explainer.hostOf = hostsNow();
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
