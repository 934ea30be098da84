/**
 * The virtual engine for long benchmarks. Its own cache is emptied by any change to the code in a
 * guest. With CWND_BENCH_RUNS, runs are kept in that directory whatever the build, so that work on
 * the model need not wait hours for the kernel each time. A changed algorithm is still run again.
 */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Engine } from '../lab/engines/engine.js';
import { openEngine } from '../lab/engines/open.js';
import { usedObjects, type Job } from '../lab/experiment/job.js';
import { readJson, writeJson } from '../lab/results/files.js';
import type { Outcome } from '../lab/results/result.js';

export const quietly = (signal: AbortSignal): { signal: AbortSignal; notify: () => void } => ({
  signal,
  notify: () => undefined,
});

function nameOf(job: Job): string {
  const objects = createHash('sha256');
  for (const bytes of usedObjects(job).values()) objects.update(bytes);
  const run = createHash('sha256').update(JSON.stringify([job.scenario, job.seed]));
  return join(objects.digest('hex').slice(0, 16), `${run.digest('hex')}.json`);
}

export async function keepingEngine(signal: AbortSignal): Promise<Engine> {
  const engine = await openEngine({}, signal, () => undefined);
  const directory = process.env.CWND_BENCH_RUNS;
  if (!directory) return engine;
  const pathOf = (job: Job): string => join(directory, nameOf(job));
  return {
    ...engine,
    recall: (job) => (existsSync(pathOf(job)) ? (readJson(pathOf(job)) as Outcome) : undefined),
    async run(job, control) {
      const outcome = await engine.run(job, control);
      writeJson(pathOf(job), outcome);
      return outcome;
    },
  };
}
