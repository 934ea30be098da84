// What BLAST takes for a path's noise, length and depth.
import { expect, test } from 'vitest';
import { compile } from './model/build.js';

const gauge = compile('gauge.c');
const open = gauge.func('void open_path(bool)');
const roundTrip = gauge.func('void round_trip(uint32_t, uint32_t, uint32_t, uint32_t)');
const read = (name) => gauge.func(`uint32_t ${name}()`)();

test.each([
  ['a packet that was overtaken is no noise', 1, 0],
  ['a step that holds up several is', 4, 15],
])('on a path that reorders, %s', (_, late, noiseMs) => {
  open(true);
  for (let i = 0; i < 20; i++) roundTrip(100, 60_000, late, 15_000);
  expect(Math.round(read('noise_us') / 1000)).toBe(noiseMs);
});

test('a longer route raises the base RTT, and leaves the buffer as deep as it was', () => {
  open(false);
  for (const rttUs of [60_000, 60_000, 65_000, 70_000, 60_000]) roundTrip(100, rttUs, 0, 0);
  for (const cwnd of [100, 100, 80, 50]) roundTrip(cwnd, 120_000, 0, 0);
  expect(read('base_rtt_us')).toBe(120_000);
  expect(read('max_rtt_us')).toBeGreaterThanOrEqual(130_000);
});
