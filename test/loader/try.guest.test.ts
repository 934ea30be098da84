// In a guest, since a try follows new connections from the top cgroup.
import { expect, test } from 'vitest';
import { addRule, status, tryAlgorithm } from 'cwnd';
import { eventually } from '../support/cli.js';
import { algorithmOf, connection, isolated } from '../support/host.js';

isolated();

test('a new connection takes its turns, and then gets what a rule had chosen for it', async () => {
  addRule('kernel:cubic', { filter: { dst: '127.0.0.1' } });
  const stop = new AbortController();
  const progress = [];
  const tried = tryAlgorithm('bic', {
    ...{ against: 'vegas', periodUs: 500_000, durationUs: 600e6, signal: stop.signal },
    onProgress: (each) => progress.push(each),
  });
  await eventually(() => progress.length).toBeGreaterThan(0);
  const { client } = await connection();
  expect(algorithmOf(client)).toMatch(/^bpf_(bic|vegas)$/);
  for (const name of ['bpf_bic', 'bpf_vegas'])
    await eventually(() => algorithmOf(client)).toBe(name);
  stop.abort();
  expect(await tried).toMatchObject({ verdict: 'undecided', against: ['bpf_vegas'] });
  expect([algorithmOf(client), status().attached]).toEqual(['cubic', []]);
});
