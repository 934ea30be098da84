/** Runs a plan: in parallel, a shard of it if asked, and carrying on from an earlier attempt. */
import { createHash } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { CwndError, required, unless } from '../../loader/base/index.js';
import type { Engine } from '../engines/engine.js';
import { assemble } from '../results/assemble.js';
import { thinningWarnings } from '../results/events.js';
import { readResult, RESULT_FILE, writeJson } from '../results/files.js';
import { RESULT_FORMAT, type LabResult, type Outcome, type Run } from '../results/result.js';
import { Checkpoints } from './checkpoints.js';
import { runTasks, type JobOptions } from './jobs.js';
import type { Plan } from './plan.js';

export interface Shard {
  /** From 1 to `count`. */
  index: number;
  count: number;
}

export interface SweepOptions extends JobOptions {
  /** Where the result goes. Finished runs wait there too, or else in the cache. */
  directory?: string | undefined;
  shard?: Shard | undefined;
}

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

/** `more` is whatever else decides the runs. */
export function planId(
  { objects, warnings, ...rest }: Plan,
  engine: Engine,
  more: unknown[] = [],
): string {
  const hash = createHash('sha256').update(
    JSON.stringify([RESULT_FORMAT, engine.name, engine.kernel]),
  );
  const { points, ...settings } = rest;
  for (const part of [settings, ...points, ...more]) hash.update(JSON.stringify(part));
  for (const bytes of objects.values()) hash.update(bytes);
  return hash.digest('hex').slice(0, 16);
}

export type Finished = Outcome & Pick<Run, 'index' | 'point'>;

export function resultOf(
  plan: Plan,
  id: string,
  engine: Engine,
  done: readonly Finished[],
  total: number,
): LabResult {
  return assemble({
    ...{ plan: id, name: plan.name, engine: engine.name, kernel: engine.kernel, seed: plan.seed },
    total_runs: total,
    points: plan.points.map((each, i) => ({
      ...each,
      sysctls: done.find(({ point }) => point === i)?.sysctls ?? {},
    })),
    runs: done.map(({ index, point, run }) => ({ index, point, ...run })),
    expect: plan.expect,
    warnings: plan.warnings.concat(
      done.flatMap(({ index, warnings }) => warnings.map((text) => `run ${index + 1}: ${text}`)),
    ),
  });
}

export async function runSweep(
  plan: Plan,
  engine: Engine,
  options: SweepOptions,
): Promise<LabResult> {
  const { directory, shard } = options;
  for (const { scenario } of plan.points) engine.check(scenario);
  const id = planId(plan, engine);
  const total = plan.points.length * plan.runs;
  const mine = Array.from({ length: total }, (_, i) => i).filter(
    (i) => !shard || i % shard.count === shard.index - 1,
  );
  const pointOf = (index: number): number => Math.floor(index / plan.runs);

  const file =
    directory &&
    join(directory, shard ? `shard-${shard.index}-of-${shard.count}.json` : RESULT_FILE);
  if (directory) claimDirectory(directory, id);
  if (file && existsSync(file)) {
    options.onResume?.(mine.length, mine.length);
    return readResult(file);
  }
  const checkpoints = new Checkpoints(id, directory);
  const tasks = mine.map((index) => ({
    index,
    job: {
      scenario: required(plan.points[pointOf(index)], 'point').scenario,
      seed: plan.seed + (index % plan.runs),
      objects: plan.objects,
    },
    outcome: checkpoints.load(index),
  }));
  await runTasks(tasks, engine, options, ({ index }, outcome) => checkpoints.save(index, outcome));

  const done = tasks.map(({ index, outcome }) => ({
    index,
    point: pointOf(index),
    ...required(outcome, 'run'),
  }));
  const result = resultOf(plan, id, engine, done, total);
  result.warnings = [...result.warnings, ...thinningWarnings(result.runs)].sort();
  if (file) writeJson(file, result);
  checkpoints.clear(mine);
  return result;
}
