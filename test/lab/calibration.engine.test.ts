// The lab against what is known beforehand, with the kernel's own algorithms and plain UDP.
import { expect, test } from 'vitest';
import { scratch } from '../support/cli.js';
import { experiment, off } from '../support/lab.js';

test("Reno's utilization is the sawtooth's", async () => {
  const buffers = [0.25, 0.5, 1];
  const { runs } = await experiment({
    duration: '20s',
    warmup: '4s',
    // The formula takes the window for continuous, and a BDP of 100 packets comes close to that.
    link: { rate: '20mbit', rtt: '60ms' },
    flow: { cc: 'kernel:reno' },
    sweep: { 'link.buffer': buffers.map((bdp) => `${bdp}bdp`) },
  });
  buffers.forEach((buffer, i) => {
    // In BDPs the window climbs from (1 + b) / 2 to 1 + b. A round takes 1 below 1, and w above.
    const [low, high] = [(1 + buffer) / 2, 1 + buffer];
    const expected = (high ** 2 - low ** 2) / 2 / (1 - low + (high ** 2 - 1) / 2);
    expect(Math.abs(runs[i].link.utilization - expected), `${buffer} BDP`).toBeLessThan(0.03);
    expect(runs[i].link.queue_fill_max).toBeGreaterThan(0.85);
  });
});

test('rate, delay and each model of loss are what was set', async () => {
  const lossy = (loss_model) => ({ rate: '10mbit', loss: '5%', loss_model });
  const [{ links, flows }] = (
    await experiment({
      duration: '12s',
      warmup: '1s',
      link: [
        { rate: '2mbit', rtt: '40ms' },
        { rtt: '70ms' },
        ...['random', 'periodic', 'bursty'].map(lossy),
      ],
      flow: [
        { type: 'udp', rate: '3mbit', links: [1] },
        { type: 'request', cc: 'kernel:reno', size: '100B', links: [2] },
        ...[3, 4, 5].map((link) => ({ type: 'udp', rate: '6mbit', links: [link] })),
      ],
    })
  ).runs;
  expect(off(flows[0].goodput_bps, (2e6 * 1472) / 1514)).toBeLessThan(0.01);
  expect(off(links[0].queue_loss_rate, 1 / 3)).toBeLessThan(0.02);
  expect(off(flows[1].completion_us, 70_000)).toBeLessThan(0.02);
  // Of 5450 packets: three standard deviations, which bursts of four make 2.6 times as large.
  [0.18, 0.01, 0.47].forEach((tolerance, i) => {
    expect(off(links[2 + i].random_loss_rate, 0.05)).toBeLessThan(tolerance);
    expect(
      off(flows[2 + i].goodput_bps, (1 - links[2 + i].loss_rate) * ((6e6 * 1472) / 1514)),
    ).toBeLessThan(0.01);
  });
});

test('timed changes, jitter, a trace and a slower way back all take effect', async () => {
  const reno = { cc: 'kernel:reno' };
  const [{ links, flows }] = (
    await experiment({
      duration: '8s',
      warmup: '4s',
      link: [
        { rate: '4mbit', rtt: '20ms', change: [{ at: '2s', rate: '1mbit' }] },
        { rtt: '20ms', jitter: '10ms', change: [{ at: '2s', rtt: '80ms' }] },
        { trace: scratch()('trace', '4\n4\n12\n'), rtt: '30ms', buffer: '4bdp' },
        { rtt: '20ms', reverse_rate: '2mbit' },
      ],
      flow: [
        { ...reno, links: [1] },
        { ...reno, links: [2], type: 'request', size: '100B' },
        { ...reno, links: [3] },
        { ...reno, links: [4], direction: 'reverse' },
      ],
    })
  ).runs;
  const payload = 1448 / 1514;
  expect(off(flows[0].goodput_bps, 1e6 * payload)).toBeLessThan(0.05);
  expect(off(flows[1].completion_us, 80_000)).toBeLessThan(0.05);
  expect(flows[1].completion_p95_us).toBeGreaterThan(85_000);
  expect(off(flows[2].goodput_bps, (3e6 * 1448) / 1500)).toBeLessThan(0.05);
  expect(links[2].utilization).toBeGreaterThan(0.95);
  expect(off(flows[3].goodput_bps, 2e6 * payload)).toBeLessThan(0.05);
});

test('each AQM keeps the queue short, and with ECN marks where it would drop', async () => {
  const queues = ['red', 'codel', 'pie', 'fq_codel'];
  const { runs } = await experiment({
    duration: '10s',
    warmup: '4s',
    link: queues.map((queue) => ({ rate: '2mbit', rtt: '40ms', buffer: '60p', queue })),
    flow: queues.map((_, i) => ({
      cc: 'cubic,loss=blast',
      links: [i + 1],
    })),
    sweep: { 'link.ecn': [false, true] },
  });
  queues.forEach((queue, i) => {
    for (const { links, flows } of runs) {
      expect(links[i].queue_fill_mean, queue).toBeLessThan(0.5);
      expect(flows[i].decisions.decrease, queue).toBeGreaterThan(0);
    }
    expect([runs[0].links[i].drops > 0, runs[1].links[i].drops], queue).toEqual([true, 0]);
  });
});

test('in a parking lot, flows have their own RTTs, starts and sizes, and web traffic goes both ways', async () => {
  const [{ flows }] = (
    await experiment({
      duration: '10s',
      warmup: '0s',
      link: [1, 2].map(() => ({ rate: '2mbit', rtt: '30ms', buffer: '20p' })),
      flow: [
        { cc: 'cubic', rtt: '150ms', size: '20kB' },
        { cc: 'cubic', links: [1], start: '4s', stop: '9s' },
        { type: 'web', rate: '600kbit', links: [2], start: '1s' },
      ],
    })
  ).runs;
  // A handshake and two flights, and some 30 ms in which the second crosses the links.
  expect(flows[0].completion_us).toBeGreaterThan(450_000);
  expect(flows[0].completion_us).toBeLessThan(550_000);
  expect(flows[1].trace.time_us[0]).toBeGreaterThan(4e6);
  expect(flows[1].trace.time_us.at(-1)).toBeLessThan(9.1e6);
  expect(flows[1].convergence_80_us).toBeLessThan(1e6);
  expect(flows.slice(2).map(({ type, completed }) => [type, completed > 2])).toEqual([
    ['web', true],
    ['web', true],
  ]);
});

test('the two engines agree within 5 points on three scenarios', async () => {
  const link = { rate: '5mbit', rtt: '80ms' };
  const table = {
    duration: '20s',
    warmup: '4s',
    link: [link, { ...link, buffer: '0.5bdp' }, { ...link, loss: '1%', loss_model: 'periodic' }],
    flow: ['cubic', 'kernel:reno', 'kernel:reno'].map((cc, i) => ({ cc, links: [i + 1] })),
  };
  const virtual = (await experiment(table)).runs[0].links;
  const live = await experiment(table, 'live');
  live.runs[0].links.forEach(({ utilization }, i) => {
    expect(
      Math.abs(utilization - virtual[i].utilization),
      `link ${i + 1}; ${live.warnings}`,
    ).toBeLessThan(0.05);
  });
  expect(virtual[2].utilization).toBeLessThan(0.5);
});
