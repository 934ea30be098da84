// Some of the draft's test cases, and what it leaves to an implementation. bench/bbr3 runs them all.
import { expect, test } from 'vitest';
import { runScenario } from '#dist/lab/index.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { experiment } from '../support/lab.js';

test.each([
  '01-startup-plateau',
  '02-startup-loss',
  '04-drain-given-up',
  '10-probe-rtt',
  '11-probe-rtt-skipped',
  '13-aggregation-cruise',
  '19-spurious-timeout',
  '21-probe-loss',
])("the draft's case %s", async (name) => {
  const { verdicts, warnings } = await runScenario(packagePath(`scenarios/bbr3/${name}.toml`));
  expect(verdicts).not.toEqual([]);
  expect([verdicts.filter(({ passed }) => !passed), warnings]).toEqual([[], []]);
});

const SHORT = { duration: '6s', warmup: '0s', flow: { cc: 'bbr3' } };
const LINK = { rate: '5mbit', rtt: '40ms' };

test('without SACK it fills a small buffer with no timeout, and a timeout does not fool it', async () => {
  const { runs } = await experiment({
    ...{ ...SHORT, sysctl: { 'net.ipv4.tcp_sack': 0 }, sweep: { 'link.loss': ['0%', '3%'] } },
    link: { ...LINK, buffer: '0.5bdp' },
  });
  const [clean, lossy] = runs.map(({ flows }) => flows[0].trace.events);
  const timeouts = (events) => events.filter(({ text }) => text.includes('timeout'));
  expect(runs[0].link.utilization).toBeGreaterThan(0.7);
  expect(timeouts(clean)).toEqual([]);
  expect(timeouts(lossy)).not.toEqual([]);
  expect(Math.max(...lossy.map(({ fields }) => fields.bandwidth_bps ?? 0))).toBeLessThan(6e6);
});
