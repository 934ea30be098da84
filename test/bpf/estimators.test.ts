// Each against the exact answer, which takes memory for every sample.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compile } from './model/build.js';

const library = compile('estimators.c');
const reset = library.func('void reset()');
const largest = library.func('uint32_t largest(uint32_t, uint32_t, uint32_t)');
const lostSince = library.func('uint32_t lost_since(uint32_t, uint32_t, uint32_t)');

const starts = fc.constantFrom(0, 2 ** 31 - 20, 2 ** 32 - 20);
const sum = (values) => values.reduce((total, value) => total + value, 0);

test('a windowed maximum is never too old, and misses nothing of the last half span', () => {
  const samples = fc.array(fc.tuple(fc.nat(1000), fc.constantFrom(0, 0, 0, 1, 1, 1, 3, 20)), {
    maxLength: 200,
    size: 'max',
  });
  const property = fc.property(fc.constantFrom(1, 2, 10), starts, samples, (span, now, all) => {
    reset();
    const seen = [];
    const within = (ticks) =>
      Math.max(...seen.filter(({ at }) => now - at < ticks).map(({ value }) => value));
    for (const [value, gap] of all) {
      seen.push({ value, at: (now += gap) });
      const found = largest(value, now % 2 ** 32, span);
      expect(found).toBeLessThanOrEqual(within(span));
      expect(found).toBeGreaterThanOrEqual(within(span <= 2 ? span : span / 2));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

/** For each ACK of a steady flight: the history's count, and the true one. */
function counts(flight, start, losses) {
  reset();
  return losses.map((lost, i) => [
    lostSince((start + flight + i) % 2 ** 32, (start + i) % 2 ** 32, lost),
    sum(losses.slice(Math.max(i + 1 - flight, 0), i + 1)),
  ]);
}

test('losses that are a sixth of a flight apart are counted exactly, across a wrap too', () => {
  const property = fc.property(fc.integer({ min: 1, max: 300 }), starts, (flight, start) => {
    const gap = Math.floor(flight / 6) + 1;
    const losses = Array.from({ length: 1000 }, (_, i) => (i % gap || i > 600 ? 0 : 1 + (i % 3)));
    expect(counts(flight, start, losses).filter(([ours, exact]) => ours !== exact)).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test('with 2% of random loss, the count is within 0.3% of a flight of 1000', () => {
  const losses = fc
    .sample(fc.noBias(fc.nat(49)), { seed: 1, numRuns: 10_000 })
    .map((draw) => Number(draw === 0));
  const errors = counts(1000, 0, losses).map(([ours, exact]) => Math.abs(ours - exact));
  expect(sum(losses)).toBeGreaterThan(150);
  expect(Math.max(...errors)).toBeLessThanOrEqual(3);
});
