// What the composed algorithms do in and after recovery, on the model of a socket.
import { expect, test } from 'vitest';
import { compile, model, PLENTY } from './model/build.js';

const RTT = 100_000;
const ASTART = 3;
const blast = model('blast');

test.each([
  ['fills a hole', [1, 0], 1],
  ['only SACKs', [0, 0], 0],
  ['fills a hole and shows another', [1, 1], 0],
])('under its target, PRR gains on an ACK that %s: %j gives %i', (_, [filled, lost], gain) => {
  const allowed = compile('prr.c').func('uint32_t allowed(uint32_t, uint32_t)');
  expect(allowed(filled, lost)).toBe(1 + gain);
});

/** The windows that follow `interruption`, while the RTT climbs to a peak and stays there. */
function windowsAfter(algorithm, parts, initial, interruption) {
  const socket = model(algorithm);
  for (const [name, value] of Object.entries(parts)) socket.set(name, value);
  socket.open(initial);
  socket.rounds(1, RTT, 10, PLENTY);
  interruption(socket);
  return Array.from({ length: 8 }, (_, i) => {
    socket.rounds(1, parts.acwap ? RTT + 10_000 * i : RTT, 10, PLENTY);
    return socket.cwnd();
  });
}

test.each([
  ['Adaptive Start goes on', 'reno', { slow_start: ASTART }, {}],
  ['ACWAP does not brake', 'highspeed', { acwap: 1, acwap_events: 1 }, { cwnd: 5000, ssthresh: 2 }],
])('after a spurious loss, %s', (_, ...flow) => {
  const spurious = (socket) => {
    socket.congest(1);
    socket.takeBack();
  };
  expect(windowsAfter(...flow, spurious)).toEqual(windowsAfter(...flow, () => {}));
});

test('BLAST judges a tail loss that a probe has repaired, and always heeds a mark', () => {
  const windowAfter = (signal) => {
    const socket = blast;
    socket.open({ cwnd: 100, ssthresh: 2, control: true });
    socket.rounds(2, RTT, 10, PLENTY);
    const before = socket.cwnd();
    signal(socket);
    socket.rounds(1, RTT, 10, PLENTY);
    return socket.cwnd() / before;
  };
  expect(windowAfter((socket) => socket.repairTail())).toBeGreaterThanOrEqual(1);
  expect(windowAfter((socket) => socket.congest(0))).toBeLessThan(0.9);
});

test.each([
  ['outside recovery', () => {}],
  ['in recovery', (socket) => socket.congest(1)],
])('BLAST heeds a mark that arrives during a drain, %s, and only once', (_, before) => {
  const socket = blast;
  socket.open({ cwnd: 100, ssthresh: 2, control: true });
  socket.rounds(2, RTT, 10, PLENTY);
  // One random loss makes the path lossy, and then a queue starts a drain.
  socket.congest(1);
  socket.rounds(3, RTT, 10, PLENTY);
  const queued = () => socket.ack(2, 1.1 * RTT, RTT / 50, PLENTY);
  for (let acks = 0; acks < 100 && socket.ssthresh() === 2; acks++) queued();
  before(socket);
  queued();
  const aim = socket.ssthresh();
  expect(aim).toBeGreaterThan(50);

  const targets = [1, 2].map(() => {
    socket.congest(0);
    queued();
    return socket.ssthresh();
  });
  expect(targets).toEqual([Math.floor(0.8 * aim), Math.floor(0.8 * aim)]);
});

test('BLAST that is put together by hand judges by delay', () => {
  const congested = compile('by_hand.c').func('bool congested(uint32_t)');
  expect([congested(1000), congested(30_000)]).toEqual([false, true]);
});
