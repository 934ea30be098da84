// The model against a real kernel, so that the two cannot drift apart. bench/model has the full size.
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runScenario, search } from '#dist/lab/index.js';
import { readSegments } from '#dist/lab/results/pcap.js';
import { fixture, scratch } from '../support/cli.js';
import { experiment, off, onModel } from '../support/lab.js';

test.each([1, 0])(
  'with tcp_sack=%i, Reno sends and hears the same segments through losses',
  async (sack) => {
    const scenario = {
      ...{ duration: '6s', sysctl: { 'net.ipv4.tcp_sack': sack }, flow: { cc: 'kernel:reno' } },
      // So long an RTT that no timer races with an ACK, which the phase of the tick would decide.
      link: { rate: '5mbit', rtt: '200ms', buffer: '9bdp', loss: '2.5%', loss_model: 'periodic' },
    };
    const [real, modelled] = [[], []];
    for (const [engine, seen] of Object.entries({ virtual: real, model: modelled })) {
      const output = scratch()('out');
      await runScenario(scenario, { engine, output, keep: ['pcap'] });
      for (const { direction, seq, length, ack, sacks } of readSegments(`${output}/run-1.pcap`))
        seen.push(direction === 'sent' ? `sent ${seq}+${length}` : `ack ${ack} ${sacks}`);
    }
    expect(modelled.slice(0, 400)).toEqual(real.slice(0, 400));
    expect(real.length).toBeGreaterThan(400);
  },
);

test.each([
  ['a clean link', { buffer: '1bdp' }, {}],
  ['CoDel, with offloads', { queue: 'codel', buffer: '4bdp' }, { offloads: true }],
])('on %s, goodput and median RTT are within 10%', async (_, link, hosts) => {
  const specs = ['kernel:cubic', 'kernel:bbr', 'bbr3', 'blast', 'siad'];
  const table = {
    ...{ duration: '12s', warmup: '3s', ...hosts },
    link: specs.map(() => ({ rate: '4mbit', rtt: '50ms', ...link })),
    flow: specs.map((cc, i) => ({ cc, links: [i + 1] })),
  };
  const [real, modelled] = [await experiment(table), await onModel(table)].map(
    ({ runs }) => runs[0].flows,
  );
  specs.forEach((cc, i) => {
    for (const figure of ['goodput_bps', 'rtt_p50_us'])
      expect.soft(off(modelled[i][figure], real[i][figure]), `${cc} ${figure}`).toBeLessThan(0.1);
  });
});

test('a search has a kernel confirm a true failure, and refute a false one', async () => {
  const output = scratch()();
  const options = { goal: 'slow', output, budgetUs: 1e6 };
  await search('vegas', { ...options, engine: 'model' });
  const read = () => JSON.parse(readFileSync(`${output}/search.json`, 'utf8'));
  const [sample] = JSON.parse(readFileSync(fixture('search-1.json'), 'utf8')).failures;
  const failures = ['4%', '0%'].map((loss, i) => ({
    ...{
      ...sample,
      status: 'unconfirmed',
      kernel: undefined,
      impairments: [loss],
      file: `${i}.toml`,
    },
    scenario: {
      duration: '6s',
      warmup: '3s',
      link: { rate: '4mbit', rtt: '60ms', loss },
      flow: [{ cc: 'vegas' }],
    },
  }));
  // As if the model had had its part of a long budget.
  writeFileSync(
    `${output}/search.json`,
    JSON.stringify({ ...read(), failures, elapsed_us: 2000e6 }),
  );

  const stop = new AbortController();
  const onProgress = () =>
    read().failures.every(({ kernel }) => kernel) && stop.abort(new Error('judged'));
  await expect(
    search('vegas', { ...options, budgetUs: 4000e6, signal: stop.signal, onProgress }),
  ).rejects.toThrow('judged');
  expect(read().failures).toMatchObject([
    {
      file: '0.toml',
      status: 'confirmed',
      kernel: { engine: 'virtual', baseline_cc: 'kernel:bbr' },
    },
    { file: '1.toml', status: 'refuted' },
  ]);
});
