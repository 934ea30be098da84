import type { Notify } from '../base/notify.js';
import type { Job, Keep, KeptSink } from '../experiment/job.js';
import type { LabResult, Outcome } from '../results/result.js';
import type { Scenario } from '../scenario/scenario.js';

export const ENGINES = ['virtual', 'live', 'model'] as const;

/** Between a flow's samples. A run's figures come from them, and would suffer from fewer. */
export const USUAL_INTERVAL_US = 10_000;

export interface RunControl {
  /** Stops the run, which then rejects. */
  signal: AbortSignal;
  onProgress: (timeUs: number) => void;
  /** Takes the files that the job keeps. */
  sink?: KeptSink | undefined;
}

export interface Engine {
  name: (typeof ENGINES)[number];
  /** The release of the kernel that it runs on, or is a model of. */
  kernel: string;
  /** How many runs may go at once, unless the user says. */
  parallelism: number;
  /** Throws if the kernel lacks something that such a run needs. Boots nothing. */
  check(scenario: Scenario, keep?: Keep): void;
  /** Of the kernel's algorithms in these, those for which it runs others. */
  standIns?(scenarios: readonly Scenario[]): string[];
  /** The outcome of the same run from before, if the engine would give the same again. */
  recall(job: Job): Outcome | undefined;
  /** Does what the runs share, once. */
  prepare(signal: AbortSignal, notify: Notify): Promise<void>;
  run(job: Job, control: RunControl): Promise<Outcome>;
}

/** What a result of these scenarios says of where it ran. */
export function engineFields(
  engine: Engine,
  scenarios: readonly Scenario[],
): Pick<LabResult, 'engine' | 'kernel' | 'stand_ins'> {
  const names = engine.standIns?.(scenarios) ?? [];
  return {
    engine: engine.name,
    kernel: engine.kernel,
    ...(names.length > 0 && { stand_ins: names }),
  };
}
