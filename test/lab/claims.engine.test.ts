import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadClaim } from '#dist/lab/claims/claim.js';
import { reproduce } from '#dist/lab/claims/reproduce.js';
import { liveEngine } from '#dist/lab/engines/live.js';
import { scratch } from '../support/cli.js';

test('an interrupted claim carries on from its finished runs, also where none is cached', async () => {
  const [live, directory, seeds] = [liveEngine(), scratch()(), []];
  const attempt = (stopAt) => {
    const stop = new AbortController();
    const run = (job, control) => {
      if (job.seed === stopAt) stop.abort(new Error('interrupted'));
      else seeds.push(job.seed);
      return live.run(job, control);
    };
    const options = { signal: stop.signal, notify: () => undefined, mostSeeds: 3, directory };
    return reproduce(loadClaim('astart-many', 'scaled'), { ...live, run }, options);
  };
  await expect(attempt(3)).rejects.toThrow('interrupted');
  const { figures } = await attempt(undefined);
  expect([seeds, figures[0].ours.n]).toEqual([[1, 2, 3], 3]);
  expect(readdirSync(directory)).toEqual(['result.json']);
});
