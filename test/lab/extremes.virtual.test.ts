import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { cacheDirectory } from '#dist/lab/base/cache.js';
import { virtualEngine } from '#dist/lab/engines/virtual/engine.js';
import { SavedGuest } from '#dist/lab/engines/virtual/saved-guest.js';
import { Document } from '#dist/lab/scenario/document.js';
import { makePlan } from '#dist/lab/sweep/plan.js';
import { runSweep } from '#dist/lab/sweep/sweep.js';
import { experiment, quiet } from '../support/lab.js';

test('the kernel takes each queue at the extremes of rate and buffer', async () => {
  const link = [
    { queue: 'red', rate: '100mbit', rtt: '100ms', buffer: '4bdp' },
    { queue: 'red', rate: '10gbit', buffer: '256MiB' },
    { queue: 'red', buffer: '3 packets' },
    { queue: 'red', red_min: 0, red_max: '100%', red_probability: '100%' },
    { queue: 'red', rate: '10kbit', buffer: '1MB' },
    ...['codel', 'pie', 'fq_codel'].map((queue) => ({ queue, rate: '10gbit', buffer: '256MiB' })),
  ];
  const flow = link.map((_, i) => ({ cc: 'kernel:reno', links: [i + 1], size: '3kB' }));
  const { runs } = await experiment({ duration: '4s', link, flow });
  expect(runs[0].flows.map(({ completed }) => completed)).toEqual(link.map(() => 1));
});

test("fq_codel holds a buffer that is past the kernel's usual limit on its memory", async () => {
  const link = { rate: '1mbit', queue: 'fq_codel', target: '10s', buffer: '60MB' };
  const flow = { type: 'udp', rate: '100mbit' };
  const { runs } = await experiment({ duration: '2s', warmup: '0s', link, flow });
  expect(runs[0].link.drops).toBe(0);
  expect(runs[0].link.queue_fill_max).toBeCloseTo((2 * 99e6) / 8 / 60e6, 1);
});

test('a result with more events than it may keep has a warning', async () => {
  const link = { rate: '2mbit', rtt: '20ms' };
  const table = { duration: '2s', warmup: '0s', trace_points: 2, link, flow: { cc: 'reno' } };
  const { runs, warnings } = await experiment(table);
  const [{ trace, events_omitted, decisions }] = runs[0].flows;
  const all = Object.values(decisions).reduce((sum, count) => sum + count);
  expect([trace.events.length, events_omitted]).toEqual([2, all - 2]);
  expect(warnings).toEqual([expect.stringContaining('more events than trace_points')]);
});

test('a run from an unsuitable boot has a warning, and is not cached', async () => {
  // Such a boot is a rare race in QEMU, so this one's pause is made to seem as short.
  const { warningFor } = SavedGuest.prototype;
  vi.stubEnv('CWND_RUN_CACHE_MIB', '512');
  const engine = await virtualEngine(undefined, quiet.signal, quiet.notify);
  await engine.prepare(quiet.signal, quiet.notify);
  const spy = vi.spyOn(SavedGuest.prototype, 'warningFor').mockImplementation(function () {
    return warningFor.call(this, 1);
  });
  onTestFinished(() => void (spy.mockRestore(), vi.unstubAllEnvs()));
  const cached = readdirSync(cacheDirectory('runs'));
  const plan = makePlan(Document.fromTable({ duration: '123ms', flow: { cc: 'kernel:reno' } }));
  const { warnings } = await runSweep(plan, engine, quiet);
  expect(warnings).toEqual([expect.stringMatching(/6 boots in a row.*Remove .*\.state/)]);
  expect(readdirSync(cacheDirectory('runs'))).toEqual(cached);
});
