/** Searches, tunings and random paths for programs, whose arguments no parser has checked. */
import { suggest, usageError } from '../../loader/base/index.js';
import { isTable } from '../../loader/input/toml-file.js';
import { randomTable } from '../evaluate/random-paths.js';
import { checkWritable } from '../results/files.js';
import type { ScenarioInput } from '../scenario/schema.js';
import { requireOutput } from '../sweep/keep.js';
import { checkOptions, forProgram, type RunOptions } from '../sweep/run-scenario.js';
import { LIMITS, USUAL_BUDGET_US } from './limits.js';
import type { GivenRanges } from './ranges.js';
import { GOALS, type Goal, type SearchResult, type TuneResult } from './results.js';
import { runSearch } from './search.js';
import type { Effort } from './store.js';
import { runTune, USUAL_TUNING_PATHS } from './tune.js';

interface EffortOptions extends Pick<
  RunOptions,
  'jobs' | 'output' | 'overwrite' | 'signal' | 'onProgress'
> {
  /** The real time that it may take, with that of earlier attempts. The default is five minutes. */
  budgetUs?: number | undefined;
  seed?: number | undefined;
  /** One of `count` parts, from 1. `cwnd lab merge` joins them. */
  shard?: { index: number; count: number } | undefined;
}

/** `engine` and `kernel` choose what confirms its finds. With "model", nothing does. */
export interface SearchOptions extends EffortOptions, Pick<RunOptions, 'engine' | 'kernel'> {
  goal: Goal;
}

export interface TuneOptions extends EffortOptions {
  /** Such as `{ beta: [0.5, 0.9], target_us: '2ms..20ms' }`. */
  params: GivenRanges;
  /** How many random paths to tune on. Twice as many are held out. */
  paths?: number | undefined;
}

function whole(name: string, value: number, [least, most]: readonly [number, number]): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw usageError(
    `${name}: ${value} is out of range`,
    `Give a whole number from ${least} to ${most}.`,
  );
}

function effortOf(cc: unknown, options: EffortOptions): Omit<Effort, 'signal' | 'notify'> {
  if (typeof cc !== 'string') throw usageError('the algorithm is not a string');
  const { budgetUs = USUAL_BUDGET_US, seed = 1, shard, jobs, output, overwrite } = options;
  checkOptions(options);
  if (overwrite) requireOutput(output, 'overwrite', 'output');
  if (shard)
    whole('shard.index', shard.index, [1, whole('shard.count', shard.count, LIMITS.shards)]);
  checkWritable(output);
  return {
    ...{ shard: shard && { index: shard.index, count: shard.count }, jobs, output, overwrite },
    budgetUs: whole('budgetUs', budgetUs, LIMITS.budgetUs),
    seed: whole('seed', seed, LIMITS.seed),
  };
}

/** Looks for the paths on which an algorithm fails, as `cwnd lab search` does. */
export async function search(cc: string, options: SearchOptions): Promise<SearchResult> {
  const { goal } = options;
  const given: unknown = goal;
  if (!GOALS.includes(goal))
    throw usageError(`there is no goal "${goal}"`, suggest(String(given), GOALS));
  const effort = effortOf(cc, options);
  return await forProgram(options, (signal, notify) =>
    runSearch(cc, goal, options, { ...effort, signal, notify }),
  );
}

/** Searches an algorithm's parameters, as `cwnd lab tune` does. */
export async function tune(cc: string, options: TuneOptions): Promise<TuneResult> {
  if (!isTable(options.params))
    throw usageError('params: expected an object', 'Write it like { beta: [0.5, 0.9] }.');
  const paths = whole('paths', options.paths ?? USUAL_TUNING_PATHS, LIMITS.paths);
  const effort = effortOf(cc, options);
  return await forProgram(options, (signal, notify) =>
    runTune(cc, options.params, paths, { ...effort, signal, notify }),
  );
}

/** Path `number`, from 1, of `cwnd lab evaluate --random`: a scenario that lacks only its flows. */
export function randomPath(seed: number, number: number): Omit<ScenarioInput, 'flow'> {
  return randomTable(
    whole('seed', seed, LIMITS.seed),
    whole('number', number, [1, LIMITS.seed[1]]),
  );
}
