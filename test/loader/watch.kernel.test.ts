import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { attach, FlowReader, flows, Trace } from 'cwnd';
import { monotonicUs } from '#dist/loader/base/clock.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { eventually, run } from '../support/cli.js';
import {
  connection,
  dial,
  enter,
  isolated,
  listen,
  lossyLoopback,
  makeNamespace,
  send,
  slowLoopback,
} from '../support/host.js';

const here = isolated();

function trace(options = {}) {
  const running = new Trace({ bufferBytes: 1 << 22, ...options });
  onTestFinished(() => running[Symbol.dispose]());
  const all = [];
  const records = (type?) => {
    for (const record of running.poll()) all.push(record);
    return all.filter((record) => !type || record.type === type);
  };
  return { running, records };
}

/** A busy kernel merges ACKs, but must send one for each window. That makes their count certain. */
const smallWindow = (bytes) =>
  writeFileSync('/proc/sys/net/ipv4/tcp_rmem', `4096 ${bytes} ${bytes}`);

test('flows lists IPv4, IPv6 and IPv4-mapped connections, and filters them', async () => {
  attach('cubic');
  const v4 = await connection({ host: '127.0.0.2', cc: 'bpf_cubic' });
  const v6 = await connection({ host: '::1', cc: 'bpf_cubic' });
  const mapped = await dial(await listen({ host: '::', cc: 'cubic' }), '127.0.0.3');
  const ports = (filter) =>
    flows({ filter })
      .map(({ sport }) => sport)
      .sort();

  expect(flows()).toHaveLength(6);
  expect(flows({ filter: { sport: v6.port } })).toMatchObject([
    { src: '::1', dst: '::1', dport: v6.client.localPort, state: { w_max: 0 } },
  ]);
  expect(flows({ filter: { src: '127.0.0.3' } })).toMatchObject([
    { src: '127.0.0.3', sport: mapped.port, cc: 'cubic' },
  ]);
  expect(ports({ src: '127.0.0.2/31' })).toEqual([v4.port, mapped.port].sort());
  expect(ports({ dst: '::1', dport: v6.port })).toEqual([v6.client.localPort]);
  expect(ports({ cc: 'cubic' })).toEqual([v4.port, v6.port, mapped.port].sort());
  expect(ports({ cc: 'bpf_cubic' })).toEqual([v4.port, v6.port].sort());
  expect(ports({ cc: 'kernel:cubic' })).toEqual([mapped.port]);
});

test('a reader finds the state of an algorithm that was attached after it began', async () => {
  const reader = new FlowReader({ filter: { cc: 'siad' } });
  onTestFinished(() => reader[Symbol.dispose]());
  expect(reader.read()).toEqual([]);
  attach('siad', { params: { num_rtt: 33 } });
  await connection({ cc: 'bpf_siad' });
  expect(reader.read()).toMatchObject([{ state: { phase: 'slow_start', epoch_rtts: 33 } }]);
});

test('a flow whose receiver does not read is limited by the receiver', async () => {
  const link = await connection();
  link.accepted.write(Buffer.alloc(32 << 20));
  await eventually(() => flows({ filter: { sport: link.port } })[0].limited_by).toBe('receiver');
});

test('a flow has the time at which the kernel read it, however late it is decoded', async () => {
  await connection();
  const reader = new FlowReader();
  onTestFinished(() => reader[Symbol.dispose]());
  const [beganUs, visits] = [monotonicUs(), []];
  reader.forEach(({ time_us }) => visits.push({ time_us, visitedUs: monotonicUs() }));
  expect(visits[0].time_us).toBeGreaterThanOrEqual(beganUs);
  expect(visits[1].time_us).toBeLessThanOrEqual(visits[0].visitedUs);
});

test.each([86400, -1])("our clock is the kernel's in a time namespace at %i s", (seconds) => {
  const clock = JSON.stringify(packagePath('dist/loader/base/clock.js'));
  const script = `import(${clock}).then(({ monotonicUs }) => console.log(monotonicUs()))`;
  const shifted = ['--time', '--fork', `--monotonic=${seconds}`];
  const beforeUs = monotonicUs();
  const readUs = Number(run('unshare', ...shifted, process.execPath, '-e', script));
  expect(readUs).toBeGreaterThan(beforeUs);
  expect(readUs).toBeLessThan(monotonicUs());
});

test('flows and traces see only their namespace', async () => {
  const other = makeNamespace();
  const { records } = trace();
  enter(other);
  await send(await connection(), 100_000);
  enter(here.netns);
  expect(flows()).toEqual([]);
  expect(flows({ netns: other })).toHaveLength(2);
  expect(records()).toEqual([]);
});

test('two traces each get every record of a flow, with its decisions in words', async () => {
  lossyLoopback();
  smallWindow(14_000);
  attach('siad');
  const server = await listen({ cc: 'bpf_siad' });
  const options = { filter: { sport: server.address().port }, intervalUs: 0 };
  const [first, second] = [trace(options), trace(options)];
  const link = await dial(server);
  await send(link, 1_500_000);
  const [{ id }] = flows(options);
  link.accepted.end();
  link.client.end();
  await eventually(() => first.records('end')).toHaveLength(1);
  await eventually(() => second.records('end')).toHaveLength(1);

  expect(first.records()[0]).toMatchObject({
    type: 'flow',
    flow: id,
    cc: 'bpf_siad',
    algorithm: 'siad',
    params: { num_rtt: 20 },
  });
  expect(first.records('sample').length).toBeGreaterThan(100);
  expect(first.records('sample').at(-1).bytes_acked).toBeGreaterThanOrEqual(1_500_000);
  const decrease = first.records('event').find(({ name }) => name === 'adaptive_decrease');
  expect(decrease.text).toContain(`congestion at ${decrease.fields.cwnd_max} `);
  expect(decrease.fields.ssthresh).toBeGreaterThanOrEqual(2);
  expect(decrease.time_us).toBeGreaterThanOrEqual(first.records()[0].time_us);
  expect(decrease.fields.ssthresh).toBeLessThanOrEqual(decrease.fields.cwnd_max);
  // Each trace reads the clock for itself, and so the kernel's chronographs, which a tick moves.
  const clocks = { time_us: 0, busy_us: 0, rwnd_limited_us: 0, sndbuf_limited_us: 0 };
  const untimed = ({ records }) => records().map((record) => ({ ...record, ...clocks }));
  expect(untimed(second)).toEqual(untimed(first));
});

test("the kernel's own algorithms are sampled, no more often than asked", async () => {
  slowLoopback();
  const { records } = trace({ filter: { cc: 'kernel:cubic' }, intervalUs: 50_000 });
  await send(await connection({ cc: 'cubic' }), 1_000_000);
  const times = records('sample').map(({ time_us }) => time_us);
  expect(records('flow').map(({ cc }) => cc)).toEqual(['cubic']);
  expect(times.length).toBeGreaterThan(2);
  expect(Math.min(...times.slice(1).map((time, i) => time - times[i]))).toBeGreaterThanOrEqual(
    50_000,
  );
});

test.each([
  [0, 'after'],
  [10_000, 'after'],
  [10_000, 'before'],
])(
  'at %i us, a flow is sampled if its sender closes %s the trace begins',
  async (intervalUs, when) => {
    slowLoopback('4mbit');
    writeFileSync('/proc/sys/net/ipv4/tcp_wmem', '4096 4000000 4000000');
    smallWindow(12_000);
    const link = await connection();
    const close = () =>
      new Promise((resolve) => link.accepted.end(Buffer.alloc(1_000_000), resolve));
    if (when === 'before') await close();
    const { records } = trace({ filter: { sport: link.port }, intervalUs });
    if (when === 'after') await close();
    await once(link.client.resume(), 'end');
    expect(
      records('sample').filter(({ bytes_acked }) => bytes_acked > 500_000).length,
    ).toBeGreaterThan(20);
  },
);

test('a damaged cache of the flow iterator is made anew', async () => {
  await connection();
  const expected = flows().length;
  const good = readFileSync('/run/cwnd.iterator', 'latin1');
  for (const bad of ['', good.slice(0, -9), good.replace(/"target":\d+/, '"target":1')]) {
    writeFileSync('/run/cwnd.iterator', bad, 'latin1');
    expect(flows()).toHaveLength(expected);
    expect(readFileSync('/run/cwnd.iterator', 'latin1')).toMatch(/"target":\d{2,}.*\}$/);
  }
});

test('a reader that falls behind still hears of the end of each flow that it knows', async () => {
  const { running, records } = trace({ intervalUs: 0, bufferBytes: 16384 });
  const links = [];
  for (let i = 0; i < 8; i++) links.push(await connection());
  for (const link of links) await send(link, 100);
  while (running.summary().dropped === 0) await send(links[0], 100);
  for (const { accepted } of links) accepted.resetAndDestroy();
  await eventually(() => flows()).toEqual([]);
  expect(records('end')).toHaveLength(8);
});

test('a reader that falls behind loses records, and is told how many', async () => {
  slowLoopback('100mbit');
  const options = { intervalUs: 0, filter: { cc: 'reno' } };
  const [slow, roomy] = [trace({ ...options, bufferBytes: 4096 }), trace(options)];
  const link = await connection();
  // Far more than the small buffer holds. A busy kernel merges ACKs, so bytes are no measure.
  while (roomy.records().length < 200) await send(link, 200_000);
  const dropped = () => slow.running.summary().dropped;
  expect(dropped()).toBeGreaterThan(0);
  // An ACK can come between two readings, even when the flow is idle: one that opens the window.
  await eventually(() => slow.records().length + dropped() - roomy.records().length).toBe(0);
  expect(roomy.running.summary().dropped).toBe(0);
});
