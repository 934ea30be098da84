// Which groups have labels, as they come and go for far longer than a test could wait.
import { expect, test } from 'vitest';
import { Tallies } from '#dist/cli/formats/prometheus-labels.js';
import { registryOf } from '#dist/cli/formats/prometheus-tally.js';

const flowOf = (workload, dport = 443) => ({
  ...{ src: '10.0.0.1', sport: 40_000, dst: '10.0.0.2', dport, cc: 'cubic', workload },
});

function host(by, most) {
  const tallies = new Tallies(by, most);
  const registry = registryOf(() => tallies.list());
  const self = {
    tallies,
    bytes: 0,
    /** Returns the labels that it was counted under. */
    send(flow, bytes) {
      const tally = tallies.of(flow, flow.cc, bytes);
      tally.counts.acked += bytes;
      tally.rttUs.observe(1000);
      self.bytes += bytes;
      return tally.labels;
    },
    async series(name) {
      const text = await registry.metrics();
      const lines = text.matchAll(new RegExp(`^${name}\\{(.*)\\} (\\S+)$`, 'gm'));
      return new Map(Array.from(lines, ([, labels, value]) => [labels, Number(value)]));
    },
  };
  return self;
}

const sum = (values) => [...values].reduce((a, b) => a + b, 0);

test('as containers come and go, each is named, and neither sums nor increases lose a byte', async () => {
  const { tallies, send, series } = host(['workload'], 20);
  let [before, sent, increase] = [new Map(), 0, 0];
  const scrape = async () => {
    const now = await series('cwnd_acknowledged_bytes_total');
    // As rate() does, it takes nothing from a series' first sample.
    for (const [labels, value] of now) {
      expect(value).toBeGreaterThanOrEqual(before.get(labels) ?? 0);
      increase += value - (before.get(labels) ?? value);
    }
    before = now;
    expect([sum(now.values()), increase]).toEqual([sent, sent]);
    expect(now.size).toBeLessThanOrEqual(2 * 20 + 2);
  };
  for (let period = 0; period < 60; period++) {
    const names = ['web', ...[0, 1, 2].map((i) => `job-${period}-${i}`)];
    for (const name of names) expect(send(flowOf(name), 0).workload).toBe(name);
    await scrape();
    for (const name of names) send(flowOf(name), 1000);
    sent += 1000 * names.length;
    tallies.review();
    await scrape();
  }
  expect(sum((await series('cwnd_rtt_seconds_count')).values())).toBe(60 * 8);
});

test('ports that are used once cost no workload its name, and keep no steady service from one', async () => {
  const all = host(['service', 'workload'], 10);
  let port = 10_000;
  const period = () => {
    for (let i = 0; i < 500; i++) expect(all.send(flowOf('ftp', port++), 1e6).workload).toBe('ftp');
    all.tallies.review();
  };
  period();
  const named = Array.from({ length: 30 }, () => {
    for (let i = 0; i < 10; i++) all.send(flowOf('ftp', port++), 1e6);
    const { workload, service } = all.send(flowOf('db', 5432), 2e6);
    period();
    expect(all.tallies.list().length).toBeLessThanOrEqual(2 * 10 + 4);
    return `${workload} ${service}`;
  });
  expect(named).toEqual([...Array(2).fill('db other'), ...Array(28).fill('db 10.0.0.2:5432')]);
  expect(sum((await all.series('cwnd_acknowledged_bytes_total')).values())).toBe(all.bytes);
});

test('a busy newcomer takes the name of one that is only open, and equals do not take turns', () => {
  const { tallies, send } = host(['workload'], 4);
  const period = (bytesOf) => {
    const labels = Object.entries(bytesOf).map(([name, bytes]) => send(flowOf(name), bytes));
    tallies.review();
    return labels.map(({ workload }) => workload).join(' ');
  };
  const open = { a: 10, b: 10, c: 10, d: 9 };
  for (let i = 0; i < 5; i++) expect(period({ ...open, e: 15 })).toBe('a b c d other');
  expect(Array.from({ length: 3 }, () => period({ ...open, e: 1e6 }))).toEqual([
    ...Array(2).fill('a b c d other'),
    'a b c other e',
  ]);
});

test('names that differ have labels that differ, however odd or long', () => {
  const { send } = host(['workload'], 20);
  const long = '😀'.repeat(5000);
  const names = ['other', 'a\nb', 'a"b\\', '\u001b[2J', '\ud800', `${long}1`, `${long}2`];
  const values = names.map((name) => send(flowOf(name), 1).workload);
  expect(new Set([...values, 'other']).size).toBe(names.length + 1);
  for (const value of values) expect(value).toMatch(/^[^\p{Cc}\p{Cs}]{1,128}$/u);
});

test('the RTT buckets of 0.2.0 are all there, among others at most half as far again apart', async () => {
  const { send, series } = host([], 0);
  send(flowOf(null), 1);
  const buckets = [...(await series('cwnd_rtt_seconds_bucket'))].map(([labels, count]) => [
    /^le="(.*)",cc="cubic"$/.exec(labels)[1],
    count,
  ]);
  const released = '0.0001 0.00025 0.0005 0.001 0.0025 0.005 0.01 0.025 0.05 0.1 0.25 0.5 1 2.5';
  expect(buckets).toEqual(
    expect.arrayContaining(released.split(' ').map((le) => [le, Number(le >= 0.001)])),
  );
  const bounds = buckets.slice(0, -1).map(([le]) => Math.round(le * 1e6));
  expect(Math.max(...bounds.slice(1).map((us, i) => us / bounds[i]))).toBe(1.5);
});
