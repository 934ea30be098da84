// bbr3 on the model of a socket.
import { expect, test } from 'vitest';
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
