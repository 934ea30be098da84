// What compiles of min, max and their kind. arithmetic.test.ts has their values.
import { expect, test } from 'vitest';
import { compile } from '#dist/loader/algorithm/compile.js';

const withOperands = (expression) => () =>
  compile(
    'user.c',
    Buffer.from(`#include "cwnd.h"
    u64 of(s32 change, s32 low, u32 w) { return ${expression}; }`),
  );

test('the result of min or max can still be divided, with signed operands', () => {
  expect(withOperands('w / min(change, low)')).not.toThrow();
  expect(withOperands('w / min(change, 10) + min(low, w) / 3 + w / max(change, 1)')).not.toThrow();
});

test('max(change, -w / 2) compiles once w is signed', () => {
  expect(withOperands('max(change, -(s64)w / 2)')).not.toThrow();
});

test.each([
  ['max(change, -w / 2)', /^user\.c:2:.*minus an unsigned value is never negative/],
  ['clamp(change, -w, w)', /^user\.c:2:.*minus an unsigned value is never negative/],
])('%s, which was wrong in silence, is an error', (expression, message) => {
  expect(withOperands(expression)).toThrow(message);
});
