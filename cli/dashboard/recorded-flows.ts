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
/** The kernel counts busy time in ticks. */
const LONGEST_TICK_US = 10_000;

/**
 * A trace does not say whether a flow is older than itself. But a new one is sampled at its first
 * ACK, and cannot have been busy for longer than the trace has run.
 */
function isNew({ bytes_acked, mss, busy_us = 0, time_us }: Flow): boolean {
  return bytes_acked <= FIRST_FLIGHT * mss + 1 && busy_us <= time_us + LONGEST_TICK_US;
}

/** Older traces have no chronographs, which is not the same as having them at zero. */
const NO_TIMES: Record<string, undefined> = {
  busy_us: undefined,
  rwnd_limited_us: undefined,
  sndbuf_limited_us: undefined,
};

/** All that stays the same from one sample to the next. */
function baseOf({ type, flow: id, params, algorithm, ...identity }: FlowRecord): Partial<Flow> {
  // Older traces do not say, and a listener's port is nearly always the lower.
  return { ...NO_TIMES, accepted: identity.sport < identity.dport, ...identity, id };
}

interface OpenFlow {
  described: FlowRecord;
  base: Partial<Flow>;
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
      const flow = (open.last = Object.assign(blankFlow(), base, metrics));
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
