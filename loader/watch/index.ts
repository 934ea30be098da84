/** Flows and traces, with their records and files. */
export { addDelivery, noDelivery, type Delivery } from './delivery.js';
export { filterMatcher, type Filter } from './filter.js';
export {
  deliveredBytes,
  INFINITE_SSTHRESH,
  LIMITS,
  type Identity,
  type Limit,
  type Metrics,
} from './flow-records.js';
export { FlowReader, type Flow, type WatchOptions } from './flows.js';
export { StateSampler } from './state-sampler.js';
export { Trace } from './trace.js';
export { TraceFile } from './trace-file.js';
export { NotATrace, TraceParser } from './trace-parser.js';
export {
  SAMPLE_FIELDS,
  type EventRecord,
  type FlowRecord,
  type HeaderRecord,
  type SampleRecord,
  type StreamRecord,
  type TraceRecord,
} from './trace-records.js';
export { addTimeSpent, noTimeSpent, type Reading, type TimeSpent } from './time-spent.js';
