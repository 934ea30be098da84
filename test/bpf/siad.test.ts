// How far SIAD decreases when the RTT misleads it, on the model of a socket.
import { expect, test } from 'vitest';
import { model, PLENTY } from './model/build.js';

const RTT = 60_000;
const socket = model('siad');

/** Round trips in which half the ACKs are late by `jitterUs`. */
function rounds(count, rttUs, jitterUs = 0) {
  for (let round = 0; round < count; round++) {
    const acks = socket.cwnd();
    for (let i = 0; i < acks; i++)
      socket.ack(1, rttUs + (i % 4 < 2 ? 0 : jitterUs), Math.ceil(rttUs / acks), PLENTY);
  }
}

/** A flow of about 100 segments that has had one loss, and is growing slowly with no queue. */
function settle(jitterUs = 0) {
  socket.open({ cwnd: 100, ssthresh: 2 });
  rounds(2, RTT, jitterUs);
  socket.congest(1);
  rounds(5, RTT, jitterUs);
}

function shareKept(signal) {
  const before = socket.cwnd();
  signal();
  return socket.ssthresh() / before;
}

const lossAt = (rttUs) => () => {
  for (let i = 0; i < 2; i++) socket.ack(1, rttUs, 600, PLENTY);
  socket.congest(1);
};

test('jitter is not taken for a queue', () => {
  settle(12_000);
  expect(shareKept(lossAt(RTT + 12_000))).toBeGreaterThan(0.9);
});

test('a queue that stands under the jitter is removed', () => {
  settle(12_000);
  rounds(2, RTT + 20_000, 12_000);
  expect(shareKept(lossAt(RTT + 20_000))).toBeLessThan(0.76);
});

test('a link that has stalled costs half the window, and not all of it', () => {
  settle();
  expect(shareKept(lossAt(2e6))).toBeCloseTo(0.5, 1);
});

test('a timeout halves the window, whatever the last RTT', () => {
  settle();
  expect(shareKept(socket.timeOut)).toBeCloseTo(0.5, 1);
});

test('no Additional Decrease follows a decrease that was undone', () => {
  settle();
  rounds(2, 2 * RTT);
  socket.congest(1);
  rounds(6, RTT);
  const before = socket.cwnd();
  socket.congest(1);
  socket.takeBack();
  const windows = Array.from({ length: 300 }, (_, i) => {
    socket.ack(1, 2 * RTT + 100 * i, 600, PLENTY);
    return socket.cwnd();
  });
  expect(Math.min(...windows)).toBeGreaterThanOrEqual(before);
});
