// Each impairment against what it was set to, with the kernel's own algorithms and plain UDP.
import { expect, test } from 'vitest';
import { scratch } from '../support/cli.js';
import { experiment, off } from '../support/lab.js';

const UDP = 1472 / 1514;
const udp = (rate) => ({ type: 'udp', rate });
const reno = { cc: 'kernel:reno' };
/** One packet each way, so that its time is the RTT. */
const ping = { ...reno, type: 'request', size: '100B' };

/** Runs each link with its own flow. Returns a { link, flow } for each, for each run. */
async function sideBySide(cases, rest, engine) {
  const result = await experiment(
    {
      link: cases.map(([link]) => link),
      flow: cases.map(([, flow], i) => ({ ...flow, links: [i + 1] })),
      ...rest,
    },
    engine,
  );
  if (!engine) expect(result.warnings).toEqual([]);
  return result.runs.map(({ links, flows }) => links.map((link, i) => ({ link, flow: flows[i] })));
}

test.each(['virtual', 'live'])(
  'a policer, outages and a forward delay take what they should, on the %s engine',
  async (engine) => {
    const link = { rate: '4mbit', rtt: '20ms', buffer: '20p' };
    const outage = { at: '1s', length: '500ms', every: '2s' };
    const [[policed, lossy, back, stalled, far]] = await sideBySide(
      [
        [{ ...link, policer_rate: '1mbit', policer_burst: '250kB' }, udp('3mbit')],
        [{ ...link, outage }, udp('2mbit')],
        [
          { ...link, outage },
          { ...udp('2mbit'), direction: 'reverse' },
        ],
        [{ ...link, buffer: '200p', outage: { ...outage, stall: true } }, udp('2mbit')],
        [{ ...link, rtt: '2s', forward_delay: '50%' }, udp('1mbit')],
      ],
      { duration: '5s', warmup: '0s' },
      engine === 'live' ? engine : undefined,
    );
    // The bucket's 2 Mbit over 5 s, beside the rate. Nothing waits for a token.
    expect(off(policed.flow.goodput_bps, 1.4e6 * UDP)).toBeLessThan(0.02);
    expect(off(policed.link.policer_loss_rate, 1.6 / 3)).toBeLessThan(0.02);
    expect(policed.link).toMatchObject({ drops: 0, random_drops: 0, utilization: 1 });
    // Down for 1 s of 5, which does not count against the link.
    for (const { flow } of [lossy, back])
      expect(off(flow.goodput_bps, 1.6e6 * UDP)).toBeLessThan(0.02);
    expect(off(lossy.link.utilization, 0.5)).toBeLessThan(0.02);
    // Half a second of traffic waits, 83 packets, and none is lost.
    expect(off(stalled.flow.goodput_bps, 2e6 * UDP)).toBeLessThan(0.02);
    expect(off(stalled.link.queue_fill_max, 83 / 200)).toBeLessThan(0.1);
    expect(off(stalled.link.utilization, 0.625)).toBeLessThan(0.02);
    // It starts up to one RTT late, and what it sent in its last second is still on the way.
    const sentBps = far.link.utilization * 4e6;
    expect(off(far.flow.goodput_bps, (sentBps - 1e6 / 5) * UDP)).toBeLessThan(0.02);
  },
);

test('delays are what was set: in two parts, from a file, in batches, and of packets held back', async () => {
  const link = { rate: '20mbit', rtt: '20ms' };
  const rtt_trace = scratch()('rtt', '0 10\n1000 30\n4000 50\n');
  const [[split, traced, batched, held, reordered, ordered]] = await sideBySide(
    [
      [{ ...link, forward_delay: '15ms' }, ping],
      [{ rate: '20mbit', rtt_trace }, ping],
      [
        { ...link, ack_aggregation: '10ms' },
        { ...ping, gap: '13ms' },
      ],
      [{ ...link, reorder: '25%', reorder_delay: '8ms' }, ping],
      ...['5%', '0%'].map((reorder) => [
        { ...link, rate: '2mbit', buffer: '1000p', reorder, reorder_delay: '60ms' },
        { ...reno, size: '400kB' },
      ]),
    ],
    { duration: '7s', warmup: '1s', trace_points: 5000 },
  );
  expect(off(split.flow.completion_us, 20_000)).toBeLessThan(0.03);
  // 100 of 30 ms, and then 60 of 50 ms.
  expect(off(traced.flow.completed, 160)).toBeLessThan(0.03);
  expect(off(traced.flow.completion_p95_us, 50_000)).toBeLessThan(0.02);
  // The wait for a batch is E[gap²] / 2E[gap]. The ACK's and the request's are the same one.
  expect(off(batched.flow.completion_us - 20_000, 5417)).toBeLessThan(0.2);
  expect(off(held.flow.completion_us - 20_000, 0.25 * 8000)).toBeLessThan(0.35);
  expect(off(held.flow.completion_p95_us, 28_000)).toBeLessThan(0.03);
  // Nothing was lost, and yet TCP saw holes.
  expect([reordered.link.loss_rate, ordered.flow.retransmits]).toEqual([0, 0]);
  expect(reordered.flow.retransmits).toBeGreaterThan(0);
});

test('uneven service keeps its rate, waits as theory says, and follows the seed', async () => {
  const link = { rate: '3mbit', rtt: '10ms', buffer: '100p' };
  const poisson = { ...link, service: 'poisson' };
  const slotted = { ...link, service: 'slotted', slot: '40ms' };
  const varied = { ...link, rate_variation: '50%', variation_period: '100ms' };
  const runs = await sideBySide(
    [
      [poisson, udp('4mbit')],
      [poisson, udp('1.5mbit')],
      [{ ...slotted, slot_jitter: '100%' }, udp('4mbit')],
      [slotted, udp('1.5mbit')],
      [varied, udp('5mbit')],
      [{ ...link, rtt: '40ms', rtt_variation: '50%', variation_period: '100ms' }, ping],
      [{ ...link, rtt: '40ms', jitter: '20ms' }, ping],
    ],
    { duration: '11s', warmup: '1s', runs: 2 },
  );
  for (const [full, half, slots, halfSlots, varying, moving] of runs) {
    // Three standard deviations: of 2477 opportunities, and of 100 periods.
    expect(off(full.flow.goodput_bps, 3e6 * UDP)).toBeLessThan(0.06);
    expect(off(varying.flow.goodput_bps, 3e6 * UDP)).toBeLessThan(0.09);
    expect(off(slots.flow.goodput_bps, 3e6 * UDP)).toBeLessThan(0.02);
    for (const { link } of [full, slots, varying]) expect(link.utilization).toBeGreaterThan(0.99);
    // A D/M/1 queue at half load holds 0.5 / (1 - 0.2032) packets.
    expect(off(100 * half.link.queue_fill_mean, 0.6275)).toBeLessThan(0.15);
    // A packet waits half a slot, by Little's law.
    expect(off(100 * halfSlots.link.queue_fill_mean, (1.5e6 * 0.02) / 8 / 1514)).toBeLessThan(0.05);
    expect(moving.flow.completion_p95_us).toBeGreaterThan(50_000);
    expect(moving.flow.completion_p95_us).toBeLessThan(61_000);
  }
  const apart = (i, of) => off(of(runs[0][i]), of(runs[1][i]));
  for (const i of [0, 4]) expect(apart(i, ({ flow }) => flow.goodput_bps)).toBeGreaterThan(1e-3);
  for (const i of [5, 6]) expect(apart(i, ({ flow }) => flow.completion_us)).toBeGreaterThan(1e-3);
});

test('a link that is never idle is fully used to the end of the run, whatever its kind', async () => {
  const trace = scratch()('trace', '1\n');
  const runs = await sideBySide(
    [{ trace }, { rate: '12mbit' }].map((link) => [{ ...link, rtt: '20ms' }, udp('20mbit')]),
    { warmup: '500ms', sweep: { duration: ['950ms', '1050ms', '10s'] } },
  );
  for (const { link } of runs.flat()) {
    expect(link.utilization).toBeGreaterThan(0.997);
    expect(link.queue_fill_min, 'the sender never paused for 10 ms').toBeGreaterThan(0.5);
  }
});

test.each(['virtual', 'live'])(
  'with offloads, segments leave in bursts, are lost one by one and arrive as one: %s',
  async (engine) => {
    const link = { rate: '150mbit', rtt: '2ms', buffer: '100p' };
    const [without, offloaded] = await sideBySide(
      [
        [link, { ...reno, direction: 'reverse', size: '4MB' }],
        [
          { ...link, loss: '1%', loss_model: 'periodic' },
          { ...reno, size: '1MB' },
        ],
      ],
      { duration: '2s', warmup: '0s', sweep: { offloads: [false, true] } },
      engine === 'live' ? engine : undefined,
    );
    // The first link's meter sees only the ACKs.
    expect(offloaded[0].link.utilization / without[0].link.utilization).toBeLessThan(0.6);
    for (const [, { link, flow }] of [without, offloaded]) {
      expect(flow.completed).toBe(1);
      expect(Math.abs(link.random_drops - 7)).toBeLessThanOrEqual(1);
    }
  },
);

test('with offloads, a paced flow sends more at a time', async () => {
  const { runs } = await experiment({
    duration: '1s',
    warmup: '600ms',
    link: [
      { rate: '250mbit', rtt: '5ms', buffer: '100p' },
      { rate: '40mbit', rtt: '5ms', buffer: '100p' },
    ],
    flow: { cc: 'kernel:bbr' },
    sweep: { offloads: [false, true] },
  });
  const [without, offloaded] = runs.map(({ link }) => link.queue_fill_mean);
  expect(offloaded).toBeGreaterThan(2 * without);
});

test("a new host's socket buffers limit a flow to what they hold", async () => {
  const { runs, points } = await experiment({
    duration: '5s',
    warmup: '3s',
    link: { rate: '10mbit', rtt: '100ms' },
    flow: reno,
    sysctl: { 'net.ipv4.tcp_wmem': '4096 16384 65536' },
    sweep: { socket_buffers: ['ample', 'stock'] },
  });
  expect(points.map(({ sysctls }) => sysctls['net.ipv4.tcp_rmem'])).toEqual([
    '4096 8388608 8388608',
    expect.stringMatching(/^4096 131072 /),
  ]);
  expect(points[1].sysctls).not.toHaveProperty(['net.ipv4.tcp_notsent_lowat']);
  for (const { flows } of runs) expect(flows[0].goodput_bps).toBeLessThan((65536 * 8) / 0.1);
  expect(runs[1].flows[0].goodput_bps).toBeGreaterThan(1e6);
});

test('Type V traffic has twelve long flows, which are no part of the fairness index', async () => {
  const [{ flows, jain_index }] = (
    await experiment({
      duration: '3s',
      link: { rate: '5mbit', rtt: '40ms' },
      flow: [reno, { type: 'web', traffic: 'V', rate: '1mbit', direction: 'forward' }],
    })
  ).runs;
  expect(flows.map(({ type }) => type)).toEqual(['bulk', 'web', ...Array(12).fill('bulk')]);
  expect(flows.slice(2).filter(({ goodput_bps }) => goodput_bps > 0).length).toBeGreaterThan(9);
  expect(flows.at(-1).rtt_p50_us - flows[2].rtt_p50_us).toBeGreaterThan(25_000);
  expect(jain_index).toBe(1);
});
