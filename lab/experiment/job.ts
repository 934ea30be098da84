import type { Scenario } from '../scenario/scenario.js';

/** One run, with all that it needs. */
export interface Job {
  scenario: Scenario;
  seed: number;
  /** The object file of each algorithm, by its source. */
  objects: ReadonlyMap<string, Buffer>;
}
