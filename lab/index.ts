/** cwnd/lab: run experiments from a program, as `cwnd lab run` does. */
/// <reference types="node" preserve="true" />
export { CwndError, type ErrorCode } from '../loader/base/index.js';
export { readResult } from './results/files.js';
export type { KeptKind } from './results/kept.js';
export type {
  Completions,
  Estimate,
  Expectation,
  FlowResult,
  FlowTransfers,
  LabResult,
  LinkResult,
  Point,
  Rounds,
  Run,
  Verdict,
} from './results/result.js';
export {
  randomPath,
  search,
  tune,
  type SearchOptions,
  type TuneOptions,
} from './search/library.js';
export type { Failure, SearchResult, TuneFigures, TuneResult } from './search/results.js';
export type { Scenario } from './scenario/scenario.js';
export type { ExpectInput, FlowInput, LinkInput, ScenarioInput } from './scenario/schema.js';
export { runScenario, type Progress, type RunOptions } from './sweep/run-scenario.js';
