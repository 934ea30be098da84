/** Turns a trace's records into the steps that a watch of the kernel would give. */
import {
  blankFlow,
  hasWorkload,
  selectionMatcher,
  withNetns,
  type Flow,
  type FlowRecord,
  type Step,
  type TraceFile,
  type TraceRecord,
  type WatchOptions,
} from '../../loader/watch/index.js';

/** TCP's initial window, in segments. */
const FIRST_FLIGHT = 10;

/** A trace does not say whether a flow is older than itself, but a new one is sampled at once. */
const isNew = ({ bytes_acked, mss }: Flow): boolean => bytes_acked <= FIRST_FLIGHT * mss + 1;

/** Older traces have no chronographs, which is not the same as having them at zero. */
const { busy_us, rwnd_limited_us, sndbuf_limited_us, ...BLANK } = blankFlow();

/** All that stays the same from one sample to the next. */
function baseOf({ type, flow: id, params, algorithm, ...identity }: FlowRecord): Flow {
  // Older traces do not say, and a listener's port is nearly always the lower.
  return { ...BLANK, accepted: identity.sport < identity.dport, ...identity, id };
}

interface OpenFlow {
  described: FlowRecord;
  base: Flow;
  last: Flow | undefined;
}

export class RecordedFlows {
  /** Of the flows so far. */
  manyNamespaces = false;
  readonly #open = new Map<number, OpenFlow>();
  readonly #matches: (flow: FlowRecord) => boolean;
  #netns: string | undefined;

  constructor(
    readonly file: TraceFile,
    readonly selection: WatchOptions,
    readonly step: Step,
  ) {
    this.#matches = selectionMatcher(selection);
  }

  /** Returns what the trace last said of the record's flow, if that is selected and open. */
  take(record: TraceRecord): FlowRecord | undefined {
    if (record.type === 'header' || record.type === 'summary') return undefined;
    if (record.type === 'flow') this.#describe(record);
    const open = this.#open.get(record.flow);
    if (!open) return undefined;
    const { described, base, last } = open;
    if (record.type === 'sample') {
      const { type, flow: id, ...metrics } = record;
      const flow = (open.last = { ...base, ...metrics });
      this.step(flow, last ?? (isNew(flow) ? undefined : flow), false);
    } else if (record.type === 'state') {
      base.state = (last ?? base).state = record.state;
    } else if (record.type === 'end') {
      this.#open.delete(record.flow);
      if (last) this.step(last, last, true);
    }
    return described;
  }

  #describe(record: FlowRecord): void {
    const described = withNetns(record, this.file.header);
    const { netns } = described;
    if (record.workload === undefined && hasWorkload(this.selection))
      this.file.warnings.add('this trace is too old to name workloads, so no flow matches');
    if (netns === undefined && this.selection.netns !== undefined)
      this.file.warnings.add('this trace does not name its namespace; leave out --netns');
    const open = this.#open.get(record.flow);
    if (!open && !this.#matches(described)) return;
    this.#open.set(record.flow, { described, base: baseOf(described), last: open?.last });
    this.manyNamespaces ||= netns !== (this.#netns ??= netns);
  }

  clear(): void {
    this.#open.clear();
  }
}
