/** Flows and traces, with their records and files. */
export { addDelivery, noDelivery, type Delivery } from './delivery.js';
export { filterMatcher, type Filter } from './filter.js';
export {
  deliveredBytes,
  INFINITE_SSTHRESH,
  LIMITS,
  shownRttUs,
  type Identity,
  type Limit,
  type Metrics,
  type Origin,
} from './flow-records.js';
export { blankFlow, type Flow } from './flow-lister.js';
export { FlowWatch, type Step } from './flow-watch.js';
export { FlowReader } from './flows.js';
export {
  GROUPINGS,
  groupKey,
  Groups,
  isInGroup,
  OTHER_GROUP,
  Tally,
  type Group,
  type Grouping,
  type Member,
} from './groups.js';
export {
  checkSelection,
  hasWorkload,
  selectionMatcher,
  spansNamespaces,
  WORKLOAD_OPTIONS,
  type WatchOptions,
} from './selection.js';
export {
  heldSince,
  holdingLimit,
  nameOfLimit,
  type FlowLimit,
  type SharedLimit,
} from './shared-limits.js';
export { PausedTransfers } from './paused-transfers.js';
export { StateReader } from './state-reader.js';
export { StateSampler } from './state-sampler.js';
export { Trace, type TraceOptions } from './trace.js';
export { traceDecoder, type TraceDecoder } from './trace-decoder.js';
export { TraceFile } from './trace-file.js';
export { NotATrace, TraceParser, withNetns } from './trace-parser.js';
export {
  SAMPLE_FIELDS,
  TRACE_FORMAT,
  type EventRecord,
  type FlowRecord,
  type HeaderRecord,
  type SampleRecord,
  type StateRecord,
  type StreamRecord,
  type TraceRecord,
  type TransferRecord,
} from './trace-records.js';
export { TransferTally, type TransferSummary } from './transfer-tally.js';
export {
  isWhole,
  SIZE_BOUNDS,
  sizeClass,
  TRANSFER_PARTS,
  type Transfer,
  type TransferPart,
} from './transfers.js';
export { addTimeSpent, noTimeSpent, type Reading, type TimeSpent } from './time-spent.js';
export { watchGroups } from './watch-groups.js';
