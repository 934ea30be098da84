/** Turns a trace's records into the steps that a watch of the kernel would give. */
import {
  blankFlow,
  hasWorkload,
  selectionMatcher,
  type Flow,
  type FlowRecord,
  type SampleRecord,
  type Step,
  type TraceFile,
  type TraceRecord,
  type WatchOptions,
} from '../../loader/watch/index.js';

/** TCP's initial window, in segments. */
const FIRST_FLIGHT = 10;

/** A trace does not say whether a flow is older than itself, but a new one is sampled at once. */
const isNew = ({ bytes_acked, mss }: Flow): boolean => bytes_acked <= FIRST_FLIGHT * mss + 1;

function flowOf(described: FlowRecord, sample: SampleRecord, before: Flow | undefined): Flow {
  const { type, flow: id, params, algorithm, ...identity } = described;
  // Older traces do not say, and a listener's port is nearly always the lower.
  const accepted = identity.sport < identity.dport;
  const { type: _type, flow, ...metrics } = sample;
  const state = before?.cc === described.cc ? before.state : {};
  return Object.assign(blankFlow(), { accepted }, identity, metrics, { id, state });
}

export class RecordedFlows {
  /** Of the flows so far. */
  manyNamespaces = false;
  readonly #open = new Map<number, { described: FlowRecord; last: Flow | undefined }>();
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
    const { described, last } = open;
    if (record.type === 'sample') {
      const flow = (open.last = flowOf(described, record, last));
      this.step(flow, last ?? (isNew(flow) ? undefined : flow), false);
    } else if (record.type === 'end') {
      this.#open.delete(record.flow);
      if (last) this.step(last, last, true);
    }
    return described;
  }

  #describe(record: FlowRecord): void {
    const { netns = this.file.header.netns } = record;
    const described = netns === undefined ? record : { ...record, netns };
    if (record.workload === undefined && hasWorkload(this.selection))
      this.file.warnings.add('this trace is too old to name workloads, so no flow matches');
    if (netns === undefined && this.selection.netns !== undefined)
      this.file.warnings.add('this trace does not name its namespace; leave out --netns');
    const open = this.#open.get(record.flow);
    if (!open && !this.#matches(described)) return;
    this.#open.set(record.flow, { described, last: open?.last });
    this.manyNamespaces ||= netns !== (this.#netns ??= netns);
  }

  clear(): void {
    this.#open.clear();
  }
}
