// Algorithms of other kinds than ours, in the lab.
import { expect, test } from 'vitest';
import { packagePath } from '#dist/loader/base/paths.js';
import { experiment } from '../support/lab.js';
import { objectWith } from '../support/objects.js';

const LINK = { rate: '5mbit', rtt: '40ms' };

async function alone(cc, link = {}, more = {}) {
  const table = { duration: '8s', warmup: '4s', link: { ...LINK, ...link }, flow: { cc }, ...more };
  return (await experiment(table)).runs[0];
}

test.each(['test/bpf/rate.bpf.c', 'examples/paced.bpf.c'])(
  '%s, which has only cong_control, fills a link that Reno could not',
  async (file) => {
    const { link } = await alone(packagePath(file), { loss: '3%' });
    expect(link.utilization).toBeGreaterThan(0.9);
  },
);

test('one that needs ECN gets it, and holds a short queue with no loss', async () => {
  const marking = { queue: 'codel', ecn: true, buffer: '4bdp' };
  const { link, flows } = await alone(packagePath('test/bpf/marks.bpf.c'), marking, {
    sysctl: { 'net.ipv4.tcp_ecn': 0 },
  });
  expect(link.queue_loss_rate).toBe(0);
  expect(link.utilization).toBeGreaterThan(0.9);
  expect(flows[0].rtt_p50_us).toBeLessThan(60_000);
});

test('a table for a link runs beside a spare, and one of two can be chosen', async () => {
  const path = objectWith([
    ['.struct_ops', 'seven', 'WINDOW_7'],
    ['.struct_ops.link', 'nine', 'WINDOW_9'],
  ]);
  const { flows } = await alone(`${path},table=nine`, {}, { duration: '2s', warmup: '1s' });
  expect(flows[0].cwnd_mean).toBe(9);
});
