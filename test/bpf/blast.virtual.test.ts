// BLAST's speed and its safety, on a real kernel. blast.test.ts has more cases, on the model.
import { expect, test } from 'vitest';
import { experiment, mean, onEach } from '../support/lab.js';

test("with 1% loss BLAST exceeds 85% in each of ten runs, where the kernel's CUBIC starves", async () => {
  const table = {
    duration: '7s',
    warmup: '2s',
    link: { rate: '10mbit', rtt: '100ms', loss: '1%' },
  };
  const { runs } = await experiment({ ...table, runs: 10, flow: { cc: 'blast' } });
  expect(runs.map(({ link }) => link.utilization).filter((share) => share <= 0.85)).toEqual([]);
  expect(new Set(runs.map(({ link }) => link.random_loss_rate)).size).toBeGreaterThan(5);
  expect(runs[0].flows[0].decisions.loss_random).toBeGreaterThan(10);
  expect(
    (await experiment({ ...table, flow: { cc: 'kernel:cubic' } })).runs[0].link.utilization,
  ).toBeLessThan(0.3);
});

test('behind CoDel, behind PIE and after a dip, CUBIC has as much as beside the base', async () => {
  const link = { rate: '6mbit', rtt: '60ms' };
  const dip = [
    { at: '2s', rate: '600kbit' },
    { at: '3s', rate: '6mbit' },
  ];
  const links = [
    { ...link, queue: 'codel', buffer: '4bdp' },
    { ...link, queue: 'pie', buffer: '4bdp' },
    { ...link, change: dip },
  ];
  const beside = async (cc) => {
    const table = onEach(links, [{ cc }, { cc: 'kernel:cubic' }]);
    const { runs } = await experiment({ duration: '20s', warmup: '5s', runs: 2, ...table });
    return {
      goodputs: links.map((_, i) => mean(runs.map(({ flows }) => flows[2 * i + 1].goodput_bps))),
      loss: mean(runs.flatMap((run) => run.links.map(({ loss_rate }) => loss_rate))),
    };
  };
  const [ours, base] = [await beside('blast'), await beside('bic')];
  const shares = ours.goodputs.map((goodput, i) => goodput / base.goodputs[i]);
  // Two short runs give each share to within a fifth. Under the delay rules, each is a fifth.
  expect(mean(shares)).toBeGreaterThan(0.8);
  expect(Math.min(...shares)).toBeGreaterThan(0.5);
  expect(ours.loss).toBeLessThan(2 * base.loss);
});
