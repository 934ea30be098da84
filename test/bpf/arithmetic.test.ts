import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compile } from './model/build.js';

const library = compile('arithmetic.c');
const root = library.func('uint64_t root(uint64_t)');
const kSeconds = library.func('double k_seconds(uint32_t, double)');
const windowAt = library.func('double window_at(uint64_t, uint32_t, uint32_t, double)');
const highspeed = library.func('double highspeed(uint32_t, bool)');
const accrued = library.func('uint64_t accrued(double, uint32_t, uint32_t, uint32_t)');

const check = (...args) => fc.assert(fc.property(...args), { seed: 1, numRuns: 3000 });
const windows = fc.integer({ min: 1, max: 1_000_000 });
const steepness = fc.constantFrom(0.01, 0.4, 1, 4);
const MAX_WINDOW = 2 ** 21;

test('the cube root is exact', () => {
  check(fc.bigInt({ min: 0n, max: 2n ** 60n - 1n }), (x) => {
    const r = BigInt(root(x));
    return r ** 3n <= x && (r + 1n) ** 3n > x;
  });
});

test('K is within a tick of RFC 9438, Fig. 2', () => {
  check(windows, steepness, (deficit, c) => {
    const exact = Math.cbrt(deficit / c);
    expect(Math.abs(kSeconds(deficit, c) - exact)).toBeLessThan(1 / 1024 + exact * 2e-5);
  });
});

test('the curve follows Fig. 1, from the start of an epoch to ten days later', () => {
  const times = fc.oneof(
    fc.double({ min: 0, max: 600, noNaN: true }),
    fc.double({ min: 0, max: 864_000, noNaN: true }),
  );
  check(windows, steepness, times, (plateau, c, t) => {
    const k = Math.cbrt((0.3 * plateau) / c);
    const exact = c * (t - k) ** 3 + plateau;
    const ours = windowAt(Math.round(t * 1e6), Math.round(k * 1e6), plateau, c);
    // What the curve does in one tick, and the rounding of C.
    const slack = (3 * c * (t - k) ** 2) / 1024 + 5e-5 * Math.abs(exact - plateau) + 0.01;
    if (exact > 2 * MAX_WINDOW) expect(ours).toBeGreaterThan(MAX_WINDOW);
    else expect(Math.abs(ours - exact)).toBeLessThan(slack);
  });
});

test("HighSpeed's a(w) and b(w) follow RFC 3649, section 7", () => {
  check(fc.oneof(windows, fc.integer({ min: 1, max: 2000 })), (w) => {
    const b = w <= 38 ? 0.5 : Math.max(0.1, 0.5 - (0.4 * Math.log(w / 38)) / Math.log(83000 / 38));
    const a = w <= 38 ? 1 : Math.max(1, (w ** 2 * (0.078 / w ** 1.2) * 2 * b) / (2 - b));
    expect(highspeed(w, false)).toBeCloseTo(b, 4);
    expect(highspeed(w, true) / a).toBeCloseTo(1, 3);
  });
});

test('growth is the same however many segments each ACK covers', () => {
  check(
    windows,
    fc.integer({ min: 1, max: 4096 }),
    fc.integer({ min: 1, max: 64 }),
    (cwnd, sixteenths, each) => {
      expect(Number(accrued(sixteenths / 16, cwnd, each, 500))).toBe(
        Math.floor((sixteenths * each * 500) / (16 * cwnd)),
      );
    },
  );
});

test('min, max and their kind are right for negative operands', () => {
  const ofSigned = library.func('double of_signed(uint32_t, int32_t, int64_t)');
  const ofMixed = library.func('double of_mixed(uint32_t, int32_t, uint32_t)');
  const ofConstant = library.func('double of_constant(uint32_t, uint32_t)');
  const withinHalf = library.func('double within_half(int64_t, int64_t)');
  const windowOf = library.func('uint32_t window_of(int64_t)');
  const exact = [
    Math.min,
    Math.max,
    (a, b) => Math.max(a - b, 0),
    (a, b) => Number((BigInt(a) * BigInt(b)) >> 20n),
  ];
  check(fc.integer(), fc.integer(), fc.nat(2 ** 32 - 1), (a, b, unsigned) => {
    exact.forEach((wanted, which) => {
      expect(ofSigned(which, a, b)).toBe(wanted(a, b));
      expect(ofMixed(which, a, unsigned)).toBe(wanted(a, unsigned));
      expect(ofConstant(which, unsigned)).toBe(wanted(-3, unsigned));
    });
    const half = Math.floor(unsigned / 2);
    expect(withinHalf(a, unsigned)).toBe(Math.min(Math.max(a, 0 - half), half));
    expect(windowOf(a)).toBe(Math.min(Math.max(a, 1), MAX_WINDOW));
  });
});
