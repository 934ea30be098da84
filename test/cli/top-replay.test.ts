// `cwnd top --replay`, printed.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cwnd, fixture, json, scratch } from '../support/cli.js';

const times = (count, each) => Array.from({ length: count }, (_, i) => each(i)).flat();

const described = (flow, time_us, more) => ({
  ...{ type: 'flow', flow, time_us, params: {} },
  ...{ src: '10.0.0.1', sport: 80, dst: '10.0.0.2', dport: 40_000 + flow, cc: 'cubic', ...more },
});

const sample = (flow, time_us, bytes_acked) => ({
  ...{ type: 'sample', flow, time_us, bytes_acked, cwnd: 40, ssthresh: 30, in_flight: 5 },
  ...{ rtt_us: 2000, srtt_us: 2000, min_rtt_us: 2000, sacked: 0, retransmits: 0, mss: 1000 },
  ...{ delivery_rate_bps: 40e6, ca_state: 'open', limited_by: 'cwnd' },
});

/** 100 s of one old flow, and of a short one each second. */
function trace(old = {}, short = {}) {
  const records = [
    { type: 'header', format: 1, start: '', kernel: '', interval_us: 10_000 },
    described(0, 0, { sport: 50_000, dport: 5432, ...old }),
    sample(0, 0, 1e9),
    ...times(100, (i) => [
      described(i + 1, i * 1e6 + 1, short),
      sample(i + 1, i * 1e6 + 1, 2000),
      sample(i + 1, i * 1e6 + 9000, 50_000),
      { type: 'end', flow: i + 1, time_us: i * 1e6 + 9000 },
      sample(0, (i + 1) * 1e6, 1e9 + (i + 1) * 125_000),
    ]),
    { type: 'summary', duration_us: 100e6, records: 502, dropped: 0 },
  ];
  return scratch()('t.jsonl', records.map((each) => JSON.stringify(each)).join('\n'));
}

test('groups cover the whole of a trace, and leave out what a flow sent before it', async () => {
  expect(await json(['top', '--replay', trace(), '--by', 'service'])).toMatchObject([
    { key: '10.0.0.2:5432', flows: 1, opened: 0, sent_bps: 1e6, limited_by: 'cwnd' },
    { key: ':80', flows: 100, opened: 100, ended: 100, sent_bps: 400_000, rtt_us: 2000 },
  ]);
});

test('a flow that was stuck before the trace began is not new, however little it has sent', async () => {
  const records = [
    { type: 'header', format: 1, start: '', kernel: '', interval_us: 10_000 },
    ...[3e6, 2000].flatMap((busy_us, i) => [
      described(i, 1e6, {}),
      { ...sample(i, 1e6, 2000), busy_us },
    ]),
  ];
  const path = scratch()('t.jsonl', records.map((each) => `${JSON.stringify(each)}\n`).join(''));
  expect(await json(['top', '--replay', path, '--by', 'peer'])).toMatchObject([
    { flows: 2, opened: 1 },
  ]);
});

test('with --duration there is a table for each interval', async () => {
  const flags = '--by peer --json --interval 2s --duration 6s'.split(' ');
  const { stdout } = await cwnd(['top', '--replay', trace(), ...flags]);
  expect(stdout.trim().split('\n').map(JSON.parse)).toMatchObject(
    Array(3).fill([{ key: '10.0.0.2', flows: 3, sent_bps: 1.4e6 }]),
  );
});

test('a selection goes by the names in the trace', async () => {
  const named = (workload, netns) => ({ workload, workload_kind: 'container', netns });
  const replay = ['top', '--replay', trace(named('db', 'a'), named('web', 'b'))];
  const keys = async (...flags) =>
    (await json([...replay, '--by', 'workload', ...flags])).map(({ key }) => key);
  expect(await keys()).toEqual(['db', 'web']);
  expect(await keys('--container', 'web')).toEqual(['web']);
  expect(await keys('--netns', 'a')).toEqual(['db']);
  expect((await cwnd(replay)).stdout).toMatch(/NETNS +WORKLOAD[^]* a +db /);
});

test('a released trace is grouped, and says why no workload matches', async () => {
  const path = fixture('trace-1.jsonl');
  const names = readFileSync(path, 'utf8').match(/(?<="cc":")\w+/g);
  const groups = await json(['top', '--replay', path, '--by', 'cc']);
  expect(groups.map(({ key }) => key).sort()).toEqual([...new Set(names)].sort());
  for (const { sent_bps } of groups) expect(sent_bps).toBeGreaterThan(1e6);
  expect((await cwnd(['top', '--replay', path, '--unit', 'web'])).stderr).toMatch(/too old/);
});
