/** Runs a plan: in parallel, a shard of it if asked, and carrying on from an earlier attempt. */
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { CwndError, required, unless } from '../../loader/base/index.js';
import { cacheDirectory } from '../base/cache.js';
import type { Notify } from '../base/notify.js';
import { inParallel } from '../base/parallel.js';
import type { Engine } from '../engines/engine.js';
import { assemble } from '../results/assemble.js';
import { readResult, writeJson } from '../results/files.js';
import { RESULT_FORMAT, type LabResult, type Outcome } from '../results/result.js';
import { sum } from '../results/series.js';
import type { Scenario } from '../scenario/scenario.js';
import type { Plan } from './plan.js';

export interface Shard {
  /** From 1 to `count`. */
  index: number;
  count: number;
}

export interface SweepOptions {
  signal: AbortSignal;
  notify: Notify;
  /** Where the result goes. Finished runs wait there too, or else in the cache. */
  directory?: string | undefined;
  shard?: Shard | undefined;
  jobs?: number | undefined;
  onResume?: (finished: number, total: number) => void;
}

export const RESULT_FILE = 'result.json';

export function resultFiles(directory: string): string[] {
  const names = unless(['ENOENT', 'ENOTDIR'], () => readdirSync(directory)) ?? [];
  return names
    .filter((name) => /^(result|shard-\d+-of-\d+)\.json$/.test(name))
    .map((name) => join(directory, name));
}

/** Refuses to mix the result of `plan` with another's, or to write over that. */
export function claimDirectory(directory: string, plan: string): void {
  const other = resultFiles(directory).find((file) => readResult(file).plan !== plan);
  if (!other) return;
  throw new CwndError(
    'conflict',
    `${other} holds the result of another scenario, build or kernel`,
    {
      cure: 'Choose another directory with -o, or remove that file.',
    },
  );
}

function planId({ objects, ...rest }: Plan, engine: Engine): string {
  const hash = createHash('sha256').update(
    JSON.stringify([RESULT_FORMAT, engine.name, engine.kernel]),
  );
  const { points, ...settings } = rest;
  for (const part of [settings, ...points]) hash.update(JSON.stringify(part));
  for (const bytes of objects.values()) hash.update(bytes);
  return hash.digest('hex').slice(0, 16);
}

/** Finished runs, kept until the result that holds them is safe. */
class Checkpoints {
  constructor(readonly directory: string) {}

  #path(index: number): string {
    return join(this.directory, `${index}.json`);
  }

  load(index: number): Outcome | undefined {
    try {
      return JSON.parse(readFileSync(this.#path(index), 'utf8')) as Outcome;
    } catch {
      // Not there, or cut short by a power failure: run it again.
      return undefined;
    }
  }

  save(index: number, outcome: Outcome): void {
    writeJson(this.#path(index), outcome);
  }

  /** Other shards may still have theirs in the same directory. */
  clear(indexes: readonly number[]): void {
    for (const index of indexes) rmSync(this.#path(index), { force: true });
    unless(['ENOTEMPTY', 'ENOENT'], () => rmdirSync(this.directory));
  }
}

export async function runSweep(
  plan: Plan,
  engine: Engine,
  options: SweepOptions,
): Promise<LabResult> {
  const { directory, shard, notify } = options;
  for (const { scenario } of plan.points) engine.check(scenario);
  const id = planId(plan, engine);
  const total = plan.points.length * plan.runs;
  const mine = Array.from({ length: total }, (_, i) => i).filter(
    (i) => !shard || i % shard.count === shard.index - 1,
  );
  const pointOf = (index: number): number => Math.floor(index / plan.runs);
  const scenarioOf = (index: number): Scenario =>
    required(plan.points[pointOf(index)], 'point').scenario;

  const file =
    directory &&
    join(directory, shard ? `shard-${shard.index}-of-${shard.count}.json` : RESULT_FILE);
  if (directory) claimDirectory(directory, id);
  if (file && existsSync(file)) {
    options.onResume?.(mine.length, mine.length);
    return readResult(file);
  }
  const checkpoints = new Checkpoints(
    join(directory ?? cacheDirectory('sweeps'), `unfinished-${id}`),
  );
  const outcomes = new Map(mine.map((index) => [index, checkpoints.load(index)]));
  const pending = mine.filter((index) => !outcomes.get(index));
  if (pending.length < mine.length) options.onResume?.(mine.length - pending.length, mine.length);
  if (pending.length > 0) await engine.prepare(options.signal, notify);

  const totalUs = sum(pending.map((index) => scenarioOf(index).duration_us));
  let [doneUs, finished] = [0, mine.length - pending.length];
  await inParallel(
    pending,
    options.jobs ?? engine.parallelism,
    options.signal,
    async (index, signal) => {
      const scenario = scenarioOf(index);
      let reachedUs = 0;
      const onProgress = (timeUs: number): void => {
        doneUs += timeUs - reachedUs;
        reachedUs = timeUs;
        notify(`${finished} of ${mine.length} runs done`, doneUs / totalUs);
      };
      onProgress(0);
      const seed = plan.seed + (index % plan.runs);
      const outcome = await engine.run(
        { scenario, seed, objects: plan.objects },
        { signal, onProgress },
      );
      checkpoints.save(index, outcome);
      outcomes.set(index, outcome);
      finished++;
      onProgress(scenario.duration_us);
    },
  );

  const done = mine.map((index) => ({
    index,
    point: pointOf(index),
    ...required(outcomes.get(index), 'run'),
  }));
  const result = assemble({
    ...{ plan: id, name: plan.name, engine: engine.name, kernel: engine.kernel, seed: plan.seed },
    total_runs: total,
    points: plan.points.map((each, i) => ({
      ...each,
      sysctls: done.find(({ point }) => point === i)?.sysctls ?? {},
    })),
    runs: done.map(({ index, point, run }) => ({ index, point, ...run })),
    expect: plan.expect,
    warnings: done.flatMap(({ index, warnings }) =>
      warnings.map((text) => `run ${index + 1}: ${text}`),
    ),
  });
  if (file) writeJson(file, result);
  checkpoints.clear(mine);
  return result;
}
