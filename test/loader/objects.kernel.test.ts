// Objects that were written for other loaders.
import { expect, test } from 'vitest';
import { attach, detach, flows } from 'cwnd';
import { available, connection, isolated, send, slowLoopback } from '../support/host.js';
import { objectWith } from '../support/objects.js';

isolated();

const [PLAIN, LINK] = ['.struct_ops', '.struct_ops.link'];
const SPARE = '.ssthresh = (void *)threshold9';

async function windowOf(cc) {
  const link = await connection({ cc });
  await send(link, 200_000);
  return flows({ filter: { sport: link.port } })[0].cwnd;
}

test.each([
  [
    'a spare table',
    [
      [PLAIN, 'spare', SPARE],
      [PLAIN, 'link', 'WINDOW_7'],
    ],
  ],
  ['a table for a link', [[LINK, 'link', 'WINDOW_7']]],
  ['an optional table', [[`?${LINK}`, 'link', 'WINDOW_7']]],
  [
    'a spare table of the other kind',
    [
      [PLAIN, 'spare', SPARE],
      [LINK, 'link', 'WINDOW_7'],
    ],
  ],
  [
    'a spare table for a link',
    [
      [LINK, 'spare', SPARE],
      [PLAIN, 'link', 'WINDOW_7'],
    ],
  ],
])('one with %s attaches, runs and detaches', async (_, tables) => {
  slowLoopback();
  expect(attach(objectWith(tables)).name).toBe('link');
  expect(await windowOf('link')).toBe(7);
  expect(available()).not.toContain('spare');
  detach('link');
  expect(available()).not.toContain('link');
});

test('of two whole tables, one must be chosen', async () => {
  slowLoopback();
  const path = objectWith([
    [PLAIN, 'seven', 'WINDOW_7'],
    [PLAIN, 'nine', 'WINDOW_9'],
  ]);
  expect(() => attach(path)).toThrow(/several tables: (seven, nine|nine, seven)/);
  expect(() => attach(path, { params: { table: 'ten' } })).toThrow('has no table "ten"');
  attach(path, { params: { table: 'nine' }, as: 'wan' });
  expect(await windowOf('wan')).toBe(9);
  attach(path, { params: { table: 'seven' }, as: 'wan', replace: true });
  expect(await windowOf('wan')).toBe(7);
});

test('a program for another hook is left out, and named', () => {
  const hook = 'SEC("cgroup/setsockopt") int tune(void *ctx) { return 1; }';
  expect(attach(objectWith([[LINK, 'link', 'WINDOW_7']], hook)).left_out).toEqual(['tune']);
});
