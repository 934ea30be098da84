// A small case of each way in which BLAST's delay rules fail, on the model. bench/blast has the
// full sizes.
import { expect, test } from 'vitest';
import { onModel, mean, median, onEach } from '../support/lab.js';

test('behind a buffer of a few milliseconds, BLAST backs off', async () => {
  const { runs } = await onModel({
    duration: '10s',
    warmup: '3s',
    link: { rate: '10mbit', rtt: '50ms', buffer: '2 packets' },
    flow: {},
    sweep: { 'flow.cc': ['blast', 'cubic,loss=blast'] },
  });
  for (const { flows } of runs) {
    expect(flows[0].retransmit_rate).toBeLessThan(0.02);
    expect(flows[0].decisions.decrease).toBeGreaterThan(1);
  }
});

test('it fills a lossy link with jitter, bursts, 5% loss or a longer route', async () => {
  const link = { rate: '10mbit', rtt: '60ms', loss: '1%' };
  const links = [
    { ...link, jitter: '10ms' },
    { ...link, loss_model: 'bursty' },
    { ...link, loss: '5%' },
    { ...link, change: [{ at: '2s', rtt: '90ms' }] },
  ];
  const table = onEach(links, [{ cc: 'blast' }]);
  const { runs } = await onModel({ duration: '12s', warmup: '6s', runs: 3, ...table });
  for (const [i, each] of links.entries()) {
    expect(
      median(runs.map((run) => run.links[i].utilization)),
      JSON.stringify(each),
    ).toBeGreaterThan(0.9);
  }
});

test('rare loss is enough for it to keep a deep buffer nearly empty', async () => {
  const { runs } = await onModel({
    duration: '24s',
    warmup: '8s',
    runs: 3,
    link: { rate: '10mbit', rtt: '40ms', loss: '0.1%', buffer: '16bdp' },
    flow: { cc: 'blast' },
  });
  expect(median(runs.map(({ flows }) => flows[0].rtt_p50_us))).toBeLessThan(1.25 * 40_000);
});

test('four flows share a lossy link evenly, and their queue does not creep', async () => {
  const [{ jain_index, flows }] = (
    await onModel({
      duration: '135s',
      warmup: '105s',
      link: { rate: '4mbit', rtt: '300ms', buffer: '4bdp', loss: '1%' },
      flow: [
        { cc: 'blast', count: 3 },
        { cc: 'blast', start: '20s' },
      ],
    })
  ).runs;
  expect(jain_index).toBeGreaterThan(0.9);
  expect(flows[0].rtt_p50_us).toBeLessThan(1.25 * 300_000);
});

test('a short transfer does not overshoot the buffer', async () => {
  const { runs } = await onModel({
    duration: '4s',
    warmup: '0s',
    runs: 4,
    link: { rate: '10mbit', rtt: '150ms', loss: '1%' },
    flow: { cc: 'blast', size: '1MB' },
  });
  expect(runs.map(({ flows }) => flows[0].completed)).toEqual([1, 1, 1, 1]);
  expect(mean(runs.map(({ flows }) => flows[0].retransmit_rate))).toBeLessThan(0.04);
});

test("behind a policer, it retransmits less than the kernel's BBR", async () => {
  const { runs } = await onModel({
    duration: '12s',
    warmup: '2s',
    link: { rate: '20mbit', rtt: '60ms', policer_rate: '5mbit', policer_burst: '4bdp' },
    flow: {},
    sweep: { 'flow.cc': ['blast', 'kernel:bbr'] },
  });
  const [ours, bbr] = runs.map(({ flows }) => flows[0].retransmit_rate);
  expect(ours).toBeLessThan(bbr);
});

test('a tail loss that a probe repairs gets a verdict', async () => {
  // A response of one segment has no other loss than that, or a timeout.
  const [{ flows }] = (
    await onModel({
      duration: '30s',
      warmup: '0s',
      link: { rate: '1mbit', rtt: '20ms', loss: '2%' },
      flow: { cc: 'blast', type: 'request', size: '1000B', gap: '10ms' },
    })
  ).runs;
  const { loss_random = 0, loss_congestion = 0, decrease = 0, timeout = 0 } = flows[0].decisions;
  expect(loss_random).toBeGreaterThan(0);
  expect(decrease).toBeLessThanOrEqual(loss_congestion + timeout);
});
