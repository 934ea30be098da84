/** The way in for programs, whose arguments no parser has checked. */
import { suggest, usageError } from '../../loader/base/index.js';
import { isTable } from '../../loader/input/toml-file.js';
import type { Notify } from '../base/notify.js';
import { MOST_JOBS } from '../base/parallel.js';
import { ENGINES } from '../engines/engine.js';
import { openEngine, type EngineChoice } from '../engines/open.js';
import { checkWritable } from '../results/files.js';
import type { LabResult } from '../results/result.js';
import { Document } from '../scenario/document.js';
import type { ScenarioInput } from '../scenario/schema.js';
import { resolveKeep, type KeepOptions } from './keep.js';
import { makePlan } from './plan.js';
import { runSweep } from './sweep.js';

export interface Progress {
  /** Such as "2 of 8 runs done". */
  activity: string;
  /** From 0 to 1: how far the runs, or a download, have come. A boot has none. */
  share: number | undefined;
}

export interface RunOptions extends EngineChoice, KeepOptions {
  /** Runs at a time. The default is one for each core, or just one on the live engine. */
  jobs?: number | undefined;
  /** A directory in which to keep result.json. */
  output?: string | undefined;
  /** Replace the result that is in `output`, and the files that it kept. */
  overwrite?: boolean | undefined;
  /** Stops the runs, and rejects with its reason. The same call carries on from those that finished. */
  signal?: AbortSignal | undefined;
  /** If it throws, the runs stop and the call rejects with that. */
  onProgress?: ((progress: Progress) => void) | undefined;
}

const NAMES = {
  ...{ keep: 'keep', intervalUs: 'intervalUs', snaplen: 'snaplen' },
  ...{ output: 'output', overwrite: 'overwrite' },
};

function documentOf(scenario: string | ScenarioInput): Document {
  if (typeof scenario === 'string') return Document.fromFile(scenario);
  if (isTable(scenario)) return Document.fromTable(scenario);
  throw usageError('the scenario is neither an object nor the path of a file');
}

export function checkOptions({ engine, jobs }: Pick<RunOptions, 'engine' | 'jobs'>): void {
  if (engine !== undefined && !ENGINES.includes(engine))
    throw usageError(`there is no engine "${engine}"`, suggest(engine, ENGINES));
  if (jobs !== undefined && !(Number.isInteger(jobs) && jobs >= 1 && jobs <= MOST_JOBS))
    throw usageError(
      `jobs: ${jobs} is out of range`,
      `Give a whole number from 1 to ${MOST_JOBS}.`,
    );
}

/** Runs `work` under a program's signal, and tells it of progress. */
export async function forProgram<T>(
  options: Pick<RunOptions, 'signal' | 'onProgress'>,
  work: (signal: AbortSignal, notify: Notify) => Promise<T>,
): Promise<T> {
  const stopped = new AbortController();
  const signal = AbortSignal.any([stopped.signal, ...(options.signal ? [options.signal] : [])]);
  const notify: Notify = (activity, share) => {
    try {
      options.onProgress?.({ activity, share: share && Math.min(share, 1) });
    } catch (error) {
      // It may have been called from a timer, where no one would catch this.
      stopped.abort(error);
    }
  };
  try {
    signal.throwIfAborted();
    return await work(signal, notify);
  } catch (error) {
    throw signal.aborted ? signal.reason : error;
  }
}

/**
 * Runs a scenario: a TOML file, or an object with the same keys. An expectation that fails does not
 * reject; see the result's `verdicts`.
 */
export async function runScenario(
  scenario: string | ScenarioInput,
  options: RunOptions = {},
): Promise<LabResult> {
  checkOptions(options);
  const keep = resolveKeep(options, NAMES);
  const plan = makePlan(documentOf(scenario));
  checkWritable(options.output);
  return await forProgram(options, async (signal, notify) =>
    runSweep(plan, await openEngine(options, signal, notify), {
      ...{ signal, notify, keep, jobs: options.jobs },
      ...{ directory: options.output, overwrite: options.overwrite },
    }),
  );
}
