// What is said of many flows together, from made-up traces.
import { expect, test } from 'vitest';
import { cwnd, expectRefusal, json, scratch } from '../support/cli.js';

const HEADER = { type: 'header', format: 1, start: '', kernel: '', interval_us: 10_000 };

const described = (flow, time_us, dst = '10.0.0.2') => ({
  ...{ type: 'flow', flow, time_us, params: {} },
  ...{ src: '10.0.0.1', sport: 80, dst, dport: 5000, cc: 'cubic' },
});

/** Each burst crosses a link of 40 Mbit/s. */
const sample = (flow, time_us, bytes_acked, rtt_us = 2000) => ({
  ...{ type: 'sample', flow, time_us, bytes_acked, cwnd: 40, ssthresh: 30, in_flight: 5 },
  ...{ rtt_us, srtt_us: rtt_us, min_rtt_us: rtt_us, sacked: 0, retransmits: 0, mss: 1448 },
  ...{ delivery_rate_bps: 40e6, ca_state: 'open', limited_by: 'application' },
});

const transfer = (flow, startUs, bytes, dst?) => [
  described(flow, startUs, dst),
  sample(flow, startUs, 0),
  sample(flow, startUs + 20_000, bytes),
  { type: 'end', flow, time_us: startUs + 20_000 },
];

const times = (count, each) => Array.from({ length: count }, (_, i) => each(i)).flat();

function traceOf(records, duration_us, header = {}) {
  const summary = { type: 'summary', duration_us, records: records.length, dropped: 0 };
  const lines = [{ ...HEADER, ...header }, ...records, summary].map((each) => JSON.stringify(each));
  return scratch()('t.jsonl', lines.join('\n'));
}

test('transfers that follow one another have the rate of their bytes over the watch', async () => {
  const records = [
    ...times(20, (i) => transfer(i, i * 250_000, 100_000)),
    ...transfer(20, 4.9e6, 100_000, '10.0.0.3'),
  ];
  const { stdout } = await cwnd(['explain', '--replay', traceOf(records, 5e6)]);
  expect(stdout).toContain('20 flows to 10.0.0.2 (cubic), 3.2 Mbit/s in all');
  expect(stdout).toContain('10.0.0.3:5000, 40 Mbit/s for 20 ms');
});

test('top gives flows that take turns on a long path their own rates, not those of their bursts', async () => {
  const records = [
    ...times(4, (flow) => described(flow, 0)),
    ...times(41, (i) => times(4, (flow) => sample(flow, i * 250_000, i * 31_250, 300_000))),
  ];
  const { stdout } = await cwnd(['top', '--replay', traceOf(records, 10e6)]);
  expect(stdout.match(/[\d.]+ \w?bit\/s/g)).toEqual(Array(4).fill('1 Mbit/s'));
});

test('explain takes more ended connections than its heap could hold', async () => {
  const count = 15_000;
  const address = (i) => `10.1.${i >> 8}.${i & 255}`;
  const bytesOf = (i) => 20_000 + ((i * 7919) % count);
  const path = traceOf(
    times(count, (i) => transfer(i, i * 1000, bytesOf(i), address(i))),
    16e6,
  );
  const small = { env: { NODE_OPTIONS: '--max-old-space-size=20' } };
  const [text, list] = await Promise.all([
    cwnd(['explain', '--replay', path], small),
    json(['explain', '--replay', path], small),
  ]);
  expect(list.map(({ bytes }) => bytes)).toEqual(times(count, (i) => 20_000 + count - 1 - i));
  expect(text.stdout.split('\n')[0]).toContain(`> ${list[0].dst}:5000`);
  expect(text.stdout).toContain(`${count - 20} smaller flows not shown`);
});

test('a namespace in a trace must be text', async () => {
  const result = await cwnd(['explain', '--replay', traceOf([], 1, { netns: [] })]);
  expectRefusal(result, 1, /is not a trace/);
});
