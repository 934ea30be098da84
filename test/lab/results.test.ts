import { expect, test } from 'vitest';
import { seededRandom } from '#dist/lab/base/random.js';
import { emptySample } from '#dist/lab/network/link-sample.js';
import { jainIndex, thinEvents } from '#dist/lab/results/measure.js';
import { measureLink } from '#dist/lab/results/measure-link.js';
import { estimate } from '#dist/lab/results/metrics.js';
import { downsample } from '#dist/lab/results/series.js';
import { webArrivals } from '#dist/lab/traffic/web.js';

test("the interval is Student's", () => {
  // The deviation is 1, and t for two degrees of freedom is 4.303.
  expect(estimate([1, 2, 3]).ci95).toBeCloseTo(4.303 / Math.sqrt(3), 3);
  expect(estimate([5])).toMatchObject({ mean: 5, ci95: null });
});

test("Jain's index gives the thesis's figure for its rates", () => {
  expect(jainIndex([15.63, 4.27])).toBeCloseTo(0.7542, 4);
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
  const kept = thinEvents([...often, { time_us: 100, name: 'loss' }], 100);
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
