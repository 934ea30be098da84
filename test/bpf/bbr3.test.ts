// bbr3 on a socket that the test drives, and on the model engine.
import { expect, test } from 'vitest';
import { onModel } from '../support/lab.js';
import { model, PLENTY } from './model/build.js';

const socket = model('bbr3');
const [NEEDED, FQ] = [1, 2];
const [CRUISING, DRAINING] = [0.99, 0.99 * 0.9];

// The window is held at 100 segments, which take 7 ms on a path of 5: some 30 more than the pipe.
test.each([
  ['cruises if they wait in fq', FQ, 3000, CRUISING],
  ['drains if they have left fq', FQ, 0, DRAINING],
  ["drains under TCP's own timer, where nothing waits", NEEDED, 3000, DRAINING],
])('with more segments in flight than the pipe holds, it %s', (_, status, aheadUs, gain) => {
  socket.open({ clamp: 100, control: true });
  socket.paceAhead(status, aheadUs);
  socket.ack(2, 5000, 5000, PLENTY);
  const rates = Array.from({ length: 300 }, () => {
    socket.rounds(1, 7000, 50, PLENTY);
    return Number(socket.pacingRate());
  });
  const median = rates.sort((a, b) => a - b)[150];
  expect(median / ((100 * 1448) / 0.007)).toBeCloseTo(gain, 3);
});

const SHORT = { duration: '6s', warmup: '0s', flow: { cc: 'bbr3' } };
const LINK = { rate: '5mbit', rtt: '40ms' };

test('a mark of ECN is congestion, and each decision is put in words', async () => {
  const link = { ...LINK, queue: 'red', buffer: '2bdp', red_min: '5%', ecn: true };
  const [{ flows }] = (await onModel({ ...SHORT, link })).runs;
  const texts = flows[0].trace.events.map(({ text }) => text).join('\n');
  expect(texts).toMatch(/^congestion at [\d.]+ Mbit\/s: draining, long-term bound \d+$/m);
  expect(texts).toMatch(/^the probe lost 0 of \d+: long-term bound \d+$/m);
  expect(texts).not.toMatch(/unknown|[{}]/);
});

test('the first loss ends Startup without SACK, and not with it', async () => {
  const { runs } = await onModel({
    ...{ ...SHORT, duration: '1s', sweep: { 'sysctl.net.ipv4.tcp_sack': [0, 1] } },
    link: { ...LINK, buffer: '16bdp', loss: '2%', loss_model: 'periodic' },
  });
  const firsts = runs.map(({ flows }) => flows[0].trace.events[0].name);
  expect(firsts).toEqual(['startup_congested', 'startup_plateau']);
});

test('the seed decides when it probes', async () => {
  const link = { rate: '4mbit', rtt: '100ms', buffer: '4bdp' };
  const { runs } = await onModel({ ...SHORT, runs: 3, link });
  const times = runs.map(({ flows }) => {
    const at = (wanted) => flows[0].trace.events.find(({ name }) => name === wanted).time_us;
    return at('refill') - at('drain_done');
  });
  expect(Math.min(...times)).toBeGreaterThan(2e6);
  expect(Math.max(...times)).toBeLessThan(3.02e6);
  expect(Math.max(...times) - Math.min(...times)).toBeGreaterThan(20_000);
});
