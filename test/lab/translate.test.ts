// BPF's instructions in WebAssembly, against their definitions in RFC 9669.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { blocksOf, UNKNOWN } from '#dist/lab/translate/blocks.js';
import { Body } from '#dist/lab/translate/body.js';
import { encodeModule, I32, I64 } from '#dist/lab/translate/wasm.js';

const [ARENA, FRAME] = [1 << 15, 4096];
const EXIT = [0x95];
const { asIntN, asUintN } = BigInt;

/** A function of r1 and r2, from rows of [opcode, dst, src, offset, immediate]. */
function compile(rows) {
  const code = rows.map(([opcode, dst = 0, src = 0, offset = 0, immediate = 0]) => ({
    ...{ opcode, dst, src, offset, immediate, upper: 0 },
  }));
  const read = () => UNKNOWN;
  const body = new Body(code, blocksOf(code, FRAME, read), {
    ...{ isProgram: false, frame: FRAME, arenaBytes: ARENA, read },
    functionOf: () => 0,
    siteOf: (index) => index,
    refuse: (index, why) => {
      throw new Error(`${index} ${why}`);
    },
  }).encode();
  const bytes = encodeModule({
    signatures: [
      { takes: Array(5).fill(I64), gives: [I64] },
      { takes: [I32], gives: [] },
    ],
    imports: [{ name: 'fault', signature: 1 }],
    functions: [{ body, signature: 0, exportAs: 'run' }],
  });
  const memory = new WebAssembly.Memory({ initial: 2 });
  new Uint8Array(memory.buffer).fill(255, ARENA + 8192, ARENA + 8200);
  const fault = (index) => {
    throw new Error(`fault at ${index}`);
  };
  const { run } = new WebAssembly.Instance(new WebAssembly.Module(bytes), {
    host: { memory, fault },
  }).exports;
  return (a = 0n, b = 0n) => asUintN(64, run(a, b, 0n, 0n, 0n));
}

const EDGES = [0n, 1n, -1n, 31n, 32n, 63n, 64n, 1n << 31n, 1n << 32n, 1n << 63n];
const value = fc.oneof(fc.constantFrom(...EDGES), fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }));
const holds = (...args) => fc.assert(fc.property(...args), { seed: 1, numRuns: 300 });

// By name: the operation, the offset that selects it, and its result for unsigned and signed operands.
const ALU = {
  add: [0x00, 0, (a, b) => a + b],
  sub: [0x10, 0, (a, b) => a - b],
  mul: [0x20, 0, (a, b) => a * b],
  div: [0x30, 0, (a, b) => (b ? a / b : 0n)],
  sdiv: [0x30, 1, (_a, _b, a, b) => (b ? a / b : 0n)],
  or: [0x40, 0, (a, b) => a | b],
  and: [0x50, 0, (a, b) => a & b],
  lsh: [0x60, 0, (a, b, _a, _b, bits) => a << (b % bits)],
  rsh: [0x70, 0, (a, b, _a, _b, bits) => a >> (b % bits)],
  neg: [0x80, 0, (a) => -a],
  mod: [0x90, 0, (a, b) => (b ? a % b : a)],
  smod: [0x90, 1, (_a, _b, a, b) => (b ? a % b : a)],
  xor: [0xa0, 0, (a, b) => a ^ b],
  mov: [0xb0, 0, (_, b) => b],
  arsh: [0xc0, 0, (_a, b, a, _b, bits) => a >> (b % bits)],
};
const operands = (bits, a, b) => [
  ...[asUintN, asIntN].flatMap((as) => [as(bits, a), as(bits, b)]),
  BigInt(bits),
];

test.each(Object.entries(ALU))('%s, in both widths', (_, [operation, offset, result]) => {
  for (const [kind, bits] of [
    [4, 32],
    [7, 64],
  ]) {
    const wanted = (a, b) => asUintN(bits, result(...operands(bits, a, b)));
    const byRegister = compile([[kind | operation | 8, 1, 2, offset], [0xbf, 0, 1], EXIT]);
    holds(value, value, (a, b) => byRegister(a, b) === wanted(a, b));
    for (const immediate of [0, 5, -1, -(2 ** 31)]) {
      const run = compile([[kind | operation, 1, 0, offset, immediate], [0xbf, 0, 1], EXIT]);
      holds(value, (a) => run(a) === wanted(a, BigInt(immediate)));
    }
  }
});

const JUMPS = {
  ...{ 0x10: (a, b) => a === b, 0x20: (a, b) => a > b, 0x30: (a, b) => a >= b },
  ...{ 0x40: (a, b) => (a & b) !== 0n, 0x50: (a, b) => a !== b, 0xa0: (a, b) => a < b },
  ...{ 0xb0: (a, b) => a <= b, 0x60: (_a, _b, a, b) => a > b, 0x70: (_a, _b, a, b) => a >= b },
  ...{ 0xc0: (_a, _b, a, b) => a < b, 0xd0: (_a, _b, a, b) => a <= b },
};

test('each jump is taken when it should be, whether or not its operands are known before', () => {
  for (const [operation, isTaken] of Object.entries(JUMPS))
    for (const [kind, bits] of [
      [5, 64],
      [6, 32],
    ]) {
      const choose = [[0xb7, 0, 0, 0, 1], [kind | operation | 8, 1, 2, 1], [0xb7, 0], EXIT];
      const wanted = (a, b) => BigInt(isTaken(...operands(bits, a, b)));
      const run = compile(choose);
      holds(value, value, (a, b) => run(a, b) === wanted(a, b));
      for (const a of [-1, 3, 4, 5])
        expect(compile([[0xb7, 1, 0, 0, a], [0xb7, 2, 0, 0, 4], ...choose])()).toBe(
          wanted(BigInt(a), 4n),
        );
    }
});

test('bytes are swapped, cut short and extended', () => {
  const of = (...row) => compile([row, [0xbf, 0, 1], EXIT])(0x0102030485868788n, 0x80n);
  expect([16, 32, 64].map((bits) => of(0xdc, 1, 0, 0, bits))).toEqual([
    0x8887n,
    0x88878685n,
    0x8887868504030201n,
  ]);
  expect([of(0xd4, 1, 0, 0, 16), of(0xd7, 1, 0, 0, 16)]).toEqual([0x8788n, 0x8887n]);
  expect([of(0xbf, 1, 2, 8), of(0xbc, 1, 2, 8)]).toEqual([asUintN(64, -128n), asUintN(32, -128n)]);
});

test('the stack holds values of each width, and atomics act on them', () => {
  const stored = (...rows) => compile([[0x7b, 10, 1, -8], ...rows, EXIT]);
  expect(
    [0x71, 0x69, 0x61, 0x91].map((load) => stored([load, 0, 10, -8])(0x1234567890fen)),
  ).toEqual([0xfen, 0x90fen, 0x567890fen, asUintN(64, -2n)]);
  const atomic = (immediate, r0) =>
    // Memory, and the register that it fetched into, as two digits.
    stored(
      [0xb7, 0, 0, 0, r0],
      [0xdb, 10, 2, -8, immediate],
      [0x79, 3, 10, -8],
      [0x27, 3, 0, 0, 10],
      [0x0f, 3, immediate === 0xf1 ? 0 : 2],
      [0xbf, 0, 3],
    )(3n, 5n);
  expect([atomic(0x00), atomic(0x01), atomic(0xa1), atomic(0xe1)]).toEqual([85n, 83n, 63n, 53n]);
  expect([atomic(0xf1, 3), atomic(0xf1, 4)]).toEqual([53n, 33n]);
});

test('a store goes ahead only where every byte of it may', () => {
  const run = compile([[0x63, 1, 2], [0x61, 0, 1], EXIT]);
  expect(run(8196n, 7n)).toBe(7n);
  for (const address of [0n, 8190n, 8197n, -1n]) expect(() => run(address)).toThrow('fault at 0');
});

test('a loop runs, unless it does not end', () => {
  const run = compile([[0xb7, 0], [0x0f, 0, 1], [0x17, 1, 0, 0, 1], [0x55, 1, 0, -3, 0], EXIT]);
  expect(run(100n)).toBe(5050n);
  expect(() => run(0n)).toThrow('fault at 3');
});

test('an instruction that it does not know is refused, unless it cannot be reached', () => {
  expect(() => compile([[0xe5, 0, 0, 1], [0xb7, 0], EXIT])).toThrow('0 has the opcode 0xe5');
  expect(compile([[0xb7, 0, 0, 0, 9], [0x15, 0, 0, 1, 9], [0x20], EXIT])()).toBe(9n);
});
