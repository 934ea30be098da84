/** Runs a plan: in parallel, a shard of it if asked, and carrying on from an earlier attempt. */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { required } from '../../loader/base/index.js';
import { engineFields, type Engine } from '../engines/engine.js';
import type { Keep } from '../experiment/job.js';
import { assemble } from '../results/assemble.js';
import { thinningWarnings } from '../results/events.js';
import { readResult, RESULT_FILE } from '../results/files.js';
import { keptName, keptPath } from '../results/kept.js';
import { RESULT_FORMAT, type LabResult, type Outcome, type Run } from '../results/result.js';
import { Checkpoints } from './checkpoints.js';
import { runTasks, type JobOptions } from './jobs.js';
import { claimDirectory, publish } from './output.js';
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
  /** It needs a directory. */
  keep?: Keep | undefined;
  /** Run again whatever the directory holds, and replace that. */
  overwrite?: boolean | undefined;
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

const runPrefix = (index: number): string => `run ${index + 1}: `;

export type Finished = Outcome & Pick<Run, 'index' | 'point'>;

export function resultOf(
  plan: Plan,
  id: string,
  engine: Engine,
  done: readonly Finished[],
  total: number,
): LabResult {
  return assemble({
    ...{ plan: id, name: plan.name, seed: plan.seed },
    ...engineFields(
      engine,
      plan.points.map(({ scenario }) => scenario),
    ),
    total_runs: total,
    points: plan.points.map((each, i) => ({
      ...each,
      sysctls: done.find(({ point }) => point === i)?.sysctls ?? {},
    })),
    runs: done.map(({ index, point, run }) => ({ index, point, ...run })),
    expect: plan.expect,
    warnings: plan.warnings.concat(
      done.flatMap(({ index, warnings }) => warnings.map((text) => runPrefix(index) + text)),
    ),
  });
}

/** A run as its engine gave it, from the result that holds it. */
function outcomeIn(result: LabResult, index: number): Outcome | undefined {
  const found = result.runs.find((run) => run.index === index);
  if (!found) return undefined;
  const { index: same, point, kept, ...run } = found;
  const prefix = runPrefix(index);
  return {
    kernel: result.kernel,
    sysctls: result.points[point]?.sysctls ?? {},
    run,
    warnings: result.warnings.flatMap((text) =>
      text.startsWith(prefix) ? text.slice(prefix.length) : [],
    ),
  };
}

export async function runSweep(
  plan: Plan,
  engine: Engine,
  options: SweepOptions,
): Promise<LabResult> {
  const { directory, shard, keep, overwrite } = options;
  for (const { scenario } of plan.points) engine.check(scenario, keep);
  // Keeping moves a run's timing a little, so files and figures must be of the same run.
  const id = planId(plan, engine, keep ? [keep] : []);
  const total = plan.points.length * plan.runs;
  const mine = Array.from({ length: total }, (_, i) => i).filter(
    (i) => !shard || i % shard.count === shard.index - 1,
  );
  const pointOf = (index: number): number => Math.floor(index / plan.runs);
  const kinds = keep?.kinds ?? [];
  const namesOf = (index: number): string[] => kinds.map((kind) => keptName(index, kind));
  const hasFiles = (place: string, index: number): boolean =>
    namesOf(index).every((each) => existsSync(join(place, each)));

  const name = shard ? `shard-${shard.index}-of-${shard.count}.json` : RESULT_FILE;
  if (directory) claimDirectory(directory, id, { overwrite, kept: mine.flatMap(namesOf) });
  const file = directory && !overwrite && join(directory, name);
  const earlier = file && existsSync(file) ? readResult(file) : undefined;
  const isPublished = (index: number): boolean => !!directory && hasFiles(directory, index);
  if (earlier && mine.every(isPublished)) {
    options.onResume?.(mine.length, mine.length);
    return earlier;
  }
  const checkpoints = new Checkpoints(id, directory);
  const finished = (index: number): Outcome | undefined =>
    (hasFiles(checkpoints.directory, index) ? checkpoints.load(index) : undefined) ??
    (earlier && isPublished(index) ? outcomeIn(earlier, index) : undefined);
  const tasks = mine.map((index) => ({
    index,
    job: {
      scenario: required(plan.points[pointOf(index)], 'point').scenario,
      seed: plan.seed + (index % plan.runs),
      objects: plan.objects,
      keep,
    },
    outcome: finished(index),
    paths: new Map(kinds.map((kind) => [kind, keptPath(checkpoints.directory, index, kind)])),
  }));
  try {
    await runTasks(tasks, engine, options, ({ index }, outcome) =>
      checkpoints.save(index, outcome),
    );
  } catch (error) {
    // Their directory goes, if no run got to leave anything in it.
    if (keep) checkpoints.clear([]);
    throw error;
  }

  const done = tasks.map(({ index, outcome }) => ({
    index,
    point: pointOf(index),
    ...required(outcome, 'run'),
  }));
  const result = resultOf(plan, id, engine, done, total);
  result.warnings = [...new Set([...result.warnings, ...thinningWarnings(result.runs)])].sort();
  for (const run of keep ? result.runs : [])
    run.kept = Object.fromEntries(kinds.map((kind) => [kind, keptName(run.index, kind)]));
  const kept = tasks.flatMap(({ paths }) => [...paths.values()]).filter((path) => existsSync(path));
  if (directory) publish(directory, name, result, { overwrite, supersedes: true, kept });
  checkpoints.clear(mine);
  return result;
}
