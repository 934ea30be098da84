// Each of these has been a bug in some CUBIC.
import { expect, test } from 'vitest';
import { model, PLENTY } from './model/build.js';

const socket = model('cubic');
const RTT = 100_000;

/** In congestion avoidance, just after a loss at `cwnd`. */
function afterLoss(cwnd, options = {}) {
  socket.open({ cwnd, ssthresh: 2, ...options });
  socket.ack(1, RTT, RTT, PLENTY);
  socket.congest(1);
  socket.ack(cwnd, RTT, RTT, PLENTY);
}

function windowAfter(interruption) {
  afterLoss(1000);
  socket.rounds(20, RTT, 10, PLENTY);
  interruption();
  socket.rounds(10, RTT, 10, PLENTY);
  return socket.cwnd();
}

test('the window does not jump after an idle period', () => {
  // The idle period's last flight is two round trips more of honest growth, at 6 segments each.
  expect(windowAfter(() => socket.idle(600e6, RTT)) - windowAfter(() => {})).toBeLessThanOrEqual(
    12,
  );
});

test('nor after a period in which the receiver held it back', () => {
  expect(
    windowAfter(() => socket.rounds(6000, RTT, 10, 100)) - windowAfter(() => {}),
  ).toBeLessThanOrEqual(12);
});

test('an epoch never starts in the future, however often the flow pauses', () => {
  afterLoss(1000);
  for (let i = 0; i < 100; i++) {
    socket.idle(3600e6, RTT);
    socket.ack(socket.cwnd(), RTT, RTT, PLENTY);
  }
  // 10 s of sending in all, and the curve is back at W_max after 9.1 s.
  expect(socket.cwnd()).toBeGreaterThanOrEqual(995);
  expect(socket.cwnd()).toBeLessThanOrEqual(1005);
});

test('the smallest window grows, although each round trip leaves nothing in flight', () => {
  socket.set('reno_friendly', 0);
  afterLoss(3);
  expect(socket.ssthresh()).toBe(2);
  socket.rounds(100, RTT, 1, PLENTY);
  socket.set('reno_friendly', 1);
  // 0.4 (10 s - K)^3 + 3, where K is 1.4 s.
  expect(socket.cwnd()).toBeGreaterThan(200);
});

test('the cube does not overflow minutes or days after the last loss', () => {
  afterLoss(1000, { clamp: 1_000_000 });
  let least = 0;
  for (let hours = 0; hours < 72; hours += 0.1) {
    socket.rounds(360, 1e6, 1, PLENTY);
    expect(socket.cwnd()).toBeGreaterThanOrEqual(least);
    least = socket.cwnd();
  }
  expect(least).toBe(1_000_000);
});

test('a W_max below the window does not underflow', () => {
  afterLoss(1000);
  // An undo after a second loss leaves a window above the W_max that it restores.
  socket.rounds(150, RTT, 10, PLENTY);
  const before = socket.cwnd();
  expect(before).toBeGreaterThan(1000);
  socket.congest(1);
  socket.takeBack();
  socket.rounds(1, RTT, 10, PLENTY);
  expect(socket.cwnd() - before).toBeGreaterThanOrEqual(0);
  expect(socket.cwnd() - before).toBeLessThan(10);

  // A flow that is switched in has a window, and no W_max at all.
  socket.open({ cwnd: 5000, ssthresh: 2 });
  socket.rounds(2, RTT, 10, PLENTY);
  expect(socket.cwnd() / 5000).toBeCloseTo(1.05 ** 2, 1);
});

test('HyStart does not take a series of short replies for an ACK train', () => {
  socket.open({ cwnd: 40 });
  // On a path of 1 ms, one reply's ACK follows another's within the 2 ms that make a train.
  for (let i = 0; i < 200; i++) socket.ack(2, 1000, 1000, 2);
  socket.ack(2, 1000, 1000, PLENTY);
  expect(socket.ssthresh()).toBe(0x7fffffff);
  // While a real train does end slow start.
  for (let i = 0; i < 20; i++) socket.ack(1, 1000, 100, PLENTY);
  expect(socket.ssthresh()).toBeLessThan(100);
});
