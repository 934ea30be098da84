// A flow whose state the kernel has no memory for, on the model of a socket.
import { describe, expect, test } from 'vitest';
import { model, PLENTY } from './model/build.js';

const RTT = 100_000;

describe.each([
  ['siad', false],
  ['blast', true],
  ['bbr3', true],
])('%s with no memory', (algorithm, control) => {
  const socket = model(algorithm);
  socket.set('out_of_memory', 1);

  test.each([1, 1000, 2 ** 32 - 500])('is Reno, from a count of %i segments', (sequence) => {
    socket.open({ control, sequence });
    socket.rounds(3, RTT, 10, PLENTY);
    expect(socket.cwnd()).toBe(80);
    socket.congest(1);
    socket.rounds(1, RTT, 40, PLENTY);
    expect([socket.ssthresh(), socket.cwnd()]).toEqual([40, 40]);
    // A segment more for each window: 40 + 41 + ... + 59 of them, and half a window over.
    for (let acks = 0; acks < 990 + 30; acks++) socket.ack(1, RTT, 2000, PLENTY);
    expect(socket.cwnd()).toBe(60);
    // The kernel sets the rate of those that do not take control.
    if (control) expect(socket.pacingRate()).toBe((1.2 * 60 * 1448 * 1e6) / RTT);
  });
});
