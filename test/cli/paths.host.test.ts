// Needs: lab
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { applyFlags } from '#dist/cli/flags/lab.js';
import { Document } from '#dist/lab/scenario/document.js';
import { makePlan } from '#dist/lab/sweep/plan.js';
import { AS_NOBODY, cwnd, expectRefusal, json, scratch } from '../support/cli.js';

test("each named path is a scenario that says where it comes from, and Pantheon's are as published", async () => {
  const paths = await json(['lab', 'paths']);
  for (const { file, source, basis } of paths) {
    expect(makePlan(Document.fromFile(file)).points).toHaveLength(1);
    expect([source.length > 40, basis]).toEqual([
      true,
      expect.stringMatching(/^(calibrated|modelled)$/),
    ]);
  }
  const calibrated = paths
    .filter(({ basis }) => basis === 'calibrated')
    .map(({ link }) => [
      Math.round(link.rate_bps / 1e4) / 100,
      link.service?.kind,
      link.rtt_us / 1e3,
      link.buffer_packets,
      Math.round(link.loss * 1e4) / 100,
    ])
    .sort((a, b) => a[0] - b[0]);
  expect(calibrated).toEqual([
    [0.57, 'poisson', 56, 14, 4.77],
    [2.64, 'poisson', 176, 130, 0],
    [3.04, 'poisson', 260, 426, 0],
    [77.72, undefined, 102, 94, 0.06],
    [100.42, undefined, 54, 173, 0],
    [114.68, undefined, 90, 450, 0],
  ]);
});

test("--path replaces a scenario's link and keeps the rest, and other flags outrank it", () => {
  const scenarioOf = (table, flags) =>
    makePlan(applyFlags(Document.fromTable({ flow: { cc: 'kernel:reno' }, ...table }), flags))
      .points[0].scenario;
  expect(scenarioOf({ link: { loss: '1%' } }, { path: 'datacenter', rtt: '1ms' })).toMatchObject({
    links: [{ rate_bps: 200e6, rtt_us: 1000, loss: 0 }],
    flows: [{ cc: 'kernel:reno' }],
    offloads: true,
    duration_us: 2e6,
  });
  for (const scenario of [
    scenarioOf({ duration: '5s' }, { path: 'geo' }),
    scenarioOf({}, { path: 'geo', duration: '5' }),
  ])
    expect(scenario).toMatchObject({ duration_us: 5e6, warmup_us: 1e6 });
  // Its handovers come after so short a run.
  expect(scenarioOf({}, { path: 'leo', duration: '5s' }).links[0].outages).toHaveLength(1);
});

test('what is wrong is refused before anything is fetched or booted', async () => {
  const file = scratch();
  const two = file('two.toml', '[[link]]\n[[link]]');
  const typo = file('typo.toml', '[link]\njiter = "1ms"');
  const flow = ['--flow', 'reno'];
  for (const [args, status, message, before] of [
    [['run', ...flow, '--path', 'wify'], 2, /no path "wify"[^]*wifi/],
    [['compare', 'reno', '--path', typo], 1, /typo\.toml:2: link\.jiter/],
    [['evaluate', 'reno', '--path', two], 2, /has 2 links/],
    [['evaluate', 'blsat'], 2, /evaluate: .*blsat[^]*blast/],
    [['evaluate', 'reno', '--random', '0'], 2, /--random/],
    [['evaluate', 'reno', '--seed', '-1'], 2, /--seed/],
    [['run', ...flow, '-o', two], 1, /two\.toml: it is not a directory/],
    [['evaluate', 'reno', '-o', `${two}/a/b`], 1, /two\.toml is not a directory/],
    [['reproduce', '--quick', '-o', '/proc/results'], 1, /\/proc takes no new files/],
    [
      ['compare', 'reno', '-o', file('new')],
      1,
      /cannot write to .*new: permission denied/i,
      AS_NOBODY,
    ],
  ])
    expectRefusal(
      await cwnd(['lab', ...args], { before, env: { CWND_CACHE: file('cache') } }),
      status,
      message,
    );
  expect(readdirSync(file()).sort()).toEqual(['two.toml', 'typo.toml']);
});
