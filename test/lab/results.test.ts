import { expect, test } from 'vitest';
import { resultTables } from '#dist/cli/tables/results.js';
import { linesOf } from '#dist/cli/tables/table.js';
import { seededRandom } from '#dist/lab/base/random.js';
import { emptySample } from '#dist/lab/network/link-sample.js';
import { assemble } from '#dist/lab/results/assemble.js';
import { thinEvents, thinningWarnings } from '#dist/lab/results/events.js';
import { jainIndex } from '#dist/lab/results/fairness.js';
import { measureRun } from '#dist/lab/results/measure.js';
import { measureLink } from '#dist/lab/results/measure-link.js';
import { estimate } from '#dist/lab/results/metrics.js';
import { Recording } from '#dist/lab/results/recording.js';
import { downsample } from '#dist/lab/results/series.js';
import { Document } from '#dist/lab/scenario/document.js';
import { makePlan } from '#dist/lab/sweep/plan.js';
import { webArrivals } from '#dist/lab/traffic/web.js';

test("the interval is Student's", () => {
  // The deviation is 1, and t for two degrees of freedom is 4.303.
  expect(estimate([1, 2, 3]).ci95).toBeCloseTo(4.303 / Math.sqrt(3), 3);
  expect(estimate([5])).toMatchObject({ mean: 5, ci95: null });
});

test("Jain's index gives the thesis's figure for its rates", () => {
  expect(jainIndex([15.63, 4.27])).toBeCloseTo(0.7542, 4);
});

/** A run of 20 s on 10 Mbit/s, in which each flow delivers at its rate in each second. */
function measured(flows, table = {}) {
  const flow = flows.map(({ keys }) => ({ cc: 'kernel:reno', ...keys }));
  const [point] = makePlan(Document.fromTable({ duration: '20s', flow, ...table })).points;
  const recording = new Recording(flows.length, 1);
  flows.forEach(({ mbits, ...rest }, i) => {
    const { samples } = Object.assign(recording.flows[i], rest);
    for (let tick = 0, bytes = 0; tick <= 2000; bytes += mbits(tick++ / 100) * 1250) {
      const sample = { time_us: tick * 1e4, bytes_delivered: bytes };
      for (const column in samples) samples[column].push(sample[column] ?? 0);
    }
  });
  return { point, run: measureRun(point.scenario, recording, 20e6) };
}

function tableOf(...all) {
  const runs = all.map(({ run }, index) => ({ index, point: 0, seed: index + 1, ...run }));
  const parts = { points: [all[0].point], runs, total_runs: runs.length, expect: [], warnings: [] };
  return linesOf(resultTables(assemble(parts))).join('\n');
}

const during = (from, to, inside, outside = 0) => ({
  mbits: (s) => (s >= from && s < to ? inside : outside),
});
const visitor = (from, to) => ({
  ...during(from, to, 9.9),
  keys: { start: `${from}s`, stop: `${to}s` },
});
const transfer = (to, mbits) => ({
  ...during(0, to, mbits),
  keys: { size: to * mbits * 125_000 },
  transfers: [{ startUs: 0, endUs: to * 1e6, bytes: to * mbits * 125_000 }],
});

test("Jain's index is of the time that all the flows ran, and the table says when each did", () => {
  const yielding = measured([during(5, 13, 0.1, 10), visitor(5, 13)]);
  expect(yielding.run.jain_index).toBeCloseTo(10 ** 2 / (2 * (0.1 ** 2 + 9.9 ** 2)), 5);
  expect(tableOf(yielding)).toMatch(/4 s to 20 s[^]*5 s to 13 s[^]*0\.51 +5 s to 13 s/);

  const apart = measured([visitor(5, 9), visitor(10, 14)]);
  expect(apart.run).toMatchObject({ jain_index: null, jain_period: null });
  expect(tableOf(apart)).toContain('never all at once');
  expect(tableOf(measured([during(0, 20, 5), during(0, 20, 5)]))).not.toContain('PERIOD');
});

test('a transfer that has ended counts neither for fairness nor for the share to converge to', () => {
  const { run } = measured([{ mbits: (s) => (s < 8 ? 1 : s < 12 ? 5 : 9.5) }, transfer(8, 9)]);
  expect(run.jain_period).toEqual({ from_us: 4e6, to_us: 8e6 });
  expect(run.jain_index).toBeCloseTo(100 / 164, 5);
  // It has half of the link from 8 s, and all of it only from 12 s.
  expect(run.flows[0].convergence_80_us / 1e6).toBeCloseTo(4, 0);
});

test('a mean of only some of the runs says so', () => {
  const done = transfer(8, 9);
  expect(tableOf(measured([done]), measured([{ ...done, transfers: [] }]))).toContain(
    '8.00 s (1 of 2 runs)',
  );
});

test('a result keeps all the events that fit, and warns of the rest', () => {
  const events = Array.from({ length: 199 }, (_, i) => ({ time_us: i, name: 'step', fields: {} }));
  const kept = (table) => {
    const { run } = measured([{ ...during(0, 20, 5), events }], table);
    const [{ trace, events_omitted }] = run.flows;
    return [trace.events.length, events_omitted, thinningWarnings([run]).length];
  };
  expect(kept({})).toEqual([199, 0, 0]);
  expect(kept({ trace_points: 150 })).toEqual([150, 49, 1]);
  expect(kept({ trace_points: 0 })).toEqual([0, 199, 0]);
});

test('drops within two round trips are one event, and events are timed from last drop to first', () => {
  const link = { rate_bps: 8e6, rtt_us: 1e5, buffer_bytes: 1e4, changes: [] };
  const dropped = [1.0, 1.15, 1.3, 3.3, 6.3, 6.4];
  const samples = [
    emptySample(),
    ...dropped.map((t, i) => ({
      ...emptySample(),
      time_us: t * 1e6,
      drops: i + 1,
      sent_bytes: t * 5e5,
    })),
  ];
  expect(
    measureLink({ flows: [], links: [link], trace_points: 0 }, link, samples, 0, 6.4e6),
  ).toMatchObject({
    utilization: 0.5,
    congestion_events: 3,
    drops_per_event: 2,
    loss_event_distance_us: 2.5e6,
  });
});

test('downsampling keeps the peaks and both ends', () => {
  const time_us = Array.from({ length: 100_000 }, (_, i) => i);
  const cwnd = time_us.map((i) => ({ 31_337: 900, 77_777: 1 })[i] ?? 100 + (i % 7));
  const thin = downsample({ time_us, cwnd }, ['cwnd'], 50);
  expect(thin.cwnd.length).toBeLessThanOrEqual(50);
  expect(thin.time_us).toEqual(expect.arrayContaining([0, 31_337, 77_777, 99_999]));
});

test('thinning keeps a rare decision, and the order of those that one ACK made', () => {
  const often = Array.from({ length: 100 }, (_, time_us) => ({ time_us, name: 'cruise' }));
  const kept = thinEvents([...often, { time_us: 100, name: 'loss' }], 11);
  expect([kept.length, kept.at(-1).name]).toEqual([11, 'loss']);
  const together = [often[0], { time_us: 5, name: 'loss' }, often[5]];
  expect(thinEvents(together, 100)).toEqual(together);
});

test.each([
  // The share of transfers over 4 MB, from the table's parameters.
  ['II', 0.3 * 4 ** -1.1],
  ['III', 0.1 * (4 / 3) ** -1.1 + 0.9 * 0.07 * (4 / 0.133) ** -1.1],
  ['IV', 0.0808],
])('Type %s traffic offers its load, with its own sizes', (type, large) => {
  const transfers = Array.from({ length: 3e5 }, webArrivals(seededRandom(1, 'test'), 4e6, type));
  const total = (key) => transfers.reduce((sum, each) => sum + each[key], 0);
  expect((total('bytes') * 8e6) / total('gapUs') / 4e6).toBeCloseTo(1, 1);
  expect(transfers.filter(({ bytes }) => bytes > 4e6).length / 3e5 / large).toBeCloseTo(1, 1);
});

test('web traffic offers its load, with the body and tail of Ha, Table 4.1', () => {
  const next = webArrivals(seededRandom(1, 'test'), 4e6);
  const transfers = Array.from({ length: 1e6 }, next);
  const sizes = Float64Array.from(transfers, ({ bytes }) => bytes).sort();
  const total = (key) => transfers.reduce((sum, each) => sum + each[key], 0);
  expect((total('bytes') * 8e6) / total('gapUs') / 4e6).toBeCloseTo(1, 1);
  expect(sizes[465_000] / Math.exp(9.357)).toBeCloseTo(1, 1);
  expect(sizes.filter((bytes) => bytes > 1.33e6).length / (0.07e6 * 10 ** -1.1)).toBeCloseTo(
    1,
    0.7,
  );
});
