/** The cwnd library: attach congestion-control algorithms to the running kernel and watch them. */
export { attach, attachAll, type Attached } from './attach.js';
export { describeAlgorithm, listAlgorithms, type AlgorithmInfo } from './catalogue.js';
export type { Parameter } from './declarations.js';
export type { RestoredDefault } from './defaults.js';
export { detach, detachAll, type Detached, type DetachedAll } from './detach.js';
export { doctor, type Check } from './doctor.js';
export { CwndError, type ErrorCode } from './errors.js';
export type { Declared, Value, Values } from './fields.js';
export type { Filter } from './filter.js';
export { INFINITE_SSTHRESH, type Identity, type Metrics } from './flow-records.js';
export { FlowReader, flows, type Flow, type WatchOptions } from './flows.js';
export type { Settings } from './params.js';
export type { AttachOptions } from './prepare.js';
export { status, type AttachedStatus, type Status } from './status.js';
export { apply, type ApplyOptions, type ApplyStep } from './steer/apply.js';
export {
  confirmDefault,
  setDefault,
  tryDefault,
  type DefaultChange,
  type DefaultOptions,
} from './steer/default.js';
export { addRule, listRules, removeRules, type Rule, type RuleOptions } from './steer/rules.js';
export { setParams, type SetOptions, type Tuned } from './steer/set.js';
export {
  switchFlows,
  type Switched,
  type SwitchedFlow,
  type SwitchOptions,
} from './steer/switch.js';
export { TraceFile } from './trace-file.js';
export type * from './trace-records.js';
export { Trace, type TraceOptions } from './trace.js';
