import type { Outcome } from './results/result.js';
import type { Scenario } from './scenario/scenario.js';

/** One run, with all that it needs. */
export interface Job {
  scenario: Scenario;
  seed: number;
  /** The object file of each algorithm, by its source. */
  objects: ReadonlyMap<string, Buffer>;
}

export interface RunControl {
  /** Stops the run, which then rejects. */
  signal: AbortSignal;
  onProgress: (timeUs: number) => void;
}

/** Says what is being waited for, and how far it has come if that is known. */
export type Notify = (activity: string, share?: number) => void;

export interface Engine {
  name: 'virtual' | 'live';
  /** The release of the kernel that it runs on. */
  kernel: string;
  /** How many runs may go at once, unless the user says. */
  parallelism: number;
  /** Throws if the kernel lacks something that the scenario needs. Boots nothing. */
  check(scenario: Scenario): void;
  /** Does what the runs share, once. */
  prepare(signal: AbortSignal, notify: Notify): Promise<void>;
  run(job: Job, control: RunControl): Promise<Outcome>;
}
