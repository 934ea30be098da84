// Each limit that docs/lab.md states: what is at it is read, and what is past it is refused by name.
import { truncateSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { applyFlags } from '#dist/cli/flags/lab.js';
import { patienceMs } from '#dist/lab/engines/virtual/machine.js';
import { readResult } from '#dist/lab/results/files.js';
import { Document } from '#dist/lab/scenario/document.js';
import { readLinkTrace } from '#dist/lab/scenario/mahimahi.js';
import { openPath } from '#dist/lab/scenario/paths.js';
import { parseRate } from '#dist/lab/scenario/quantities.js';
import { readRttTrace } from '#dist/lab/scenario/rtt-trace.js';
import { readToml } from '#dist/loader/input/toml-file.js';
import { TraceParser } from '#dist/loader/watch/trace-parser.js';
import { scratch } from '../support/cli.js';

const from = (read) => (text) => read(scratch()('file', text));
const [toml, rtts, mahimahi] = [readToml, readRttTrace, readLinkTrace].map(from);
const set = (pair) => applyFlags(Document.fromTable({}), { set: [pair] });
const HEADER = '{"type":"header","format":1,"interval_us":1,"start":"","kernel":""}\n';
const trace = (line) => [...new TraceParser('file', new Set()).push(Buffer.from(HEADER + line))];

const dotted = (parts) => Array(parts).fill('a').join('.');
const lists = (depth) => `${'['.repeat(depth)}1${']'.repeat(depth)}`;
const x = (length) => 'x'.repeat(length);

test.each([
  ['parts of a header', 32, (n) => toml(`[${dotted(n)}]`)],
  ['parts of a header and its key', 32, (n) => toml(`[${dotted(16)}]\n${dotted(n - 16)} = 1`)],
  ['lists in lists', 32, (n) => toml(`a = ${lists(n - 1)}`)],
  ['a bare key', 256, (n) => toml(`${x(n)} = 1`)],
  ['a quoted key', 256, (n) => toml(`["${x(n)}"]`)],
  ['a string', 4096, (n) => toml(`a = """${'\\U00000078'.repeat(n)}"""`)],
  ['a line of TOML', 100_000, (n) => toml(`#${x(n - 1)}`)],
  ['parts of a --set', 32, (n) => set(`${dotted(n)}=1`)],
  ['the key of a --set', 256, (n) => set(`${x(n)}=1`)],
  ['the value of a --set', 4096, (n) => set(`name=a${' '.repeat(n - 2)}b`)],
  ['a quantity', 64, (n) => parseRate('1M'.padStart(n, '0'))],
  ['a line of an RTT trace', 4096, (n) => rtts(`0${' '.repeat(n - 3)}20`)],
  ['the lines of an RTT trace', 250_000, (n) => rtts(`${'#\n'.repeat(n - 1)}0 20`)],
  ['a line of a Mahimahi trace', 4096, (n) => mahimahi('1'.padStart(n))],
  ['a line of a trace', 2 ** 20, (n) => trace(`${'{}'.padStart(n)}\n`)],
  ['the nesting of a trace', 32, (n) => trace(`{"a":${lists(n - 1)}}\n`)],
])('%s: %i', (_, limit, read) => {
  read(limit);
  for (const past of [limit + 1, 2 * limit]) {
    const { message, cure } = (() => {
      try {
        read(past);
        return {};
      } catch (error) {
        return error;
      }
    })();
    expect(`${message} ${cure}`).toContain(` ${limit} `);
    expect(message.length).toBeLessThan(200);
  }
});

test('what would keep a parser busy is refused before it is parsed', () => {
  // Each is also wrong at its very start, which a parser would report first.
  expect(() => toml(`=\na = [${'1,\n'.repeat(100_000)}]`)).toThrow('more than 100000 keys');
  expect(() => toml(`=\n[${dotted(30_000)}]`)).toThrow('file:2: this is nested more than 32');
  expect(() => from(readResult)(`x${'['.repeat(33)}`)).toThrow('nested more than 32');
  const huge = scratch()('huge.json', '{');
  truncateSync(huge, 2 ** 29);
  expect(() => readResult(huge)).toThrow('too large');
  const parser = new TraceParser('file', new Set());
  expect(() => [...parser.push(Buffer.alloc(5 << 20, ' '.repeat(999) + '\n'))]).toThrow('header');
});

test("a program's scenario that holds itself is refused", () => {
  const sysctl = {};
  sysctl.net = sysctl;
  expect(() => Document.fromTable({ sysctl })).toThrow('nested more than 32');
});

test.each([
  [openPath, '', 'is empty'],
  [openPath, '\ufeff# to do\n', 'is empty'],
  [openPath, 'duration = "5s"\nflow.cc = "reno"', 'has no link'],
  [openPath, 'link = []', 'has no link'],
  [readLinkTrace, '\n', 'is empty'],
  [readRttTrace, 'time,rtt\n', 'has no RTT'],
  [readResult, '', 'is empty'],
])('a file with nothing in it is refused: %o %j', (read, text, message) => {
  expect(() => from(read)(text)).toThrow(message);
});

test("a guest's timeout has its unit honoured", () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  const given = (text) => (vi.stubEnv('CWND_GUEST_TIMEOUT', text), patienceMs());
  expect(['', '0.5', '10m'].map(given)).toEqual([180e3, 500, 600e3]);
  expect(() => given('long')).toThrow('CWND_GUEST_TIMEOUT');
});
