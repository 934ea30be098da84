// What the virtual engine keeps, what it leaves behind, and that it always gives the same.
import {
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { cachePath } from '#dist/lab/base/cache.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { cwnd, eventually, json, run, scratch, start } from '../support/cli.js';
import { debianKernel } from '../support/lab.js';

/** A cache of the test's own, with one part of the usual one. */
async function cacheWith(file, name, part) {
  await debianKernel('6.12');
  mkdirSync(file(name));
  mkdirSync(cachePath(part), { recursive: true });
  symlinkSync(cachePath(part), file(`${name}/${part}`));
  return file(name);
}

test('fresh boots give identical results, also with more guests than cores', async () => {
  const file = scratch();
  const args = ['lab', 'run', '--flow', 'blast', '--flow', 'kernel:bbr', '--queue', 'pie'];
  const more = ['--duration', '3s', '--set', 'link.jitter=2ms', '--set', 'link.reorder=1%'];
  const caches = await Promise.all([1, 2, 3].map((i) => cacheWith(file, `${i}`, 'kernels')));
  const results = await Promise.all(
    caches.map((CWND_CACHE) => json([...args, ...more], { env: { CWND_CACHE } })),
  );
  const usual = await json([...args, ...more]);
  expect(results).toEqual([usual, usual, usual]);
});

test('after an edit to one algorithm, only its runs are run again, and the cache keeps to its size', async () => {
  const file = scratch();
  const source = readFileSync(packagePath('examples/mine.bpf.c'), 'utf8');
  const CWND_CACHE = await cacheWith(file, 'cache', 'guests');
  const kernel = ['--kernel', await debianKernel('6.12')];
  const compare = async (CWND_RUN_CACHE_MIB = '') => {
    const args = [
      'lab',
      'compare',
      file('mine.bpf.c'),
      'cubic',
      'kernel:reno',
      '--duration',
      '1s',
      '--json',
    ];
    const { status, stdout, stderr } = await cwnd([...args, ...kernel], {
      env: { CWND_CACHE, CWND_RUN_CACHE_MIB },
    });
    expect(status, stderr).toBe(0);
    return { stderr, runs: JSON.parse(stdout).runs };
  };
  file('mine.bpf.c', source);
  const first = await compare();
  expect(await compare()).toEqual({
    stderr: expect.stringMatching(/^[^\n]*3 of 3 runs were done already\n$/),
    runs: first.runs,
  });

  file('mine.bpf.c', source.replace('ratio, 0.7,', 'ratio, 0.3,'));
  const edited = await compare();
  expect(edited.stderr).toMatch(/^[^\n]*2 of 3 runs were done already\n2 of 3 runs done\n3 of 3/);
  expect(edited.runs[0]).not.toEqual(first.runs[0]);
  expect(edited.runs.slice(1)).toEqual(first.runs.slice(1));

  const kept = () =>
    readdirSync(join(CWND_CACHE, 'runs')).map((name) => join(CWND_CACHE, 'runs', name));
  for (const path of kept()) writeFileSync(path, readFileSync(path).subarray(0, 100));
  expect((await compare('0.012')).runs).toEqual(edited.runs);
  expect(kept().length).toBeLessThan(3);
  expect(kept().reduce((sum, path) => sum + statSync(path).size, 0)).toBeLessThan(12_000);
});

test('a run that is killed leaves little, and the next removes that', async () => {
  const file = scratch();
  const env = { TMPDIR: dirname(file('any')) };
  const args = ['lab', 'run', '--flow', 'kernel:reno', '--duration'];
  const killed = start([...args, '1000s'], { env });
  await eventually(() => killed.output.stderr).toContain('0 of 1 runs done');
  await eventually(() => run('find', file(), '-name', 'console')).not.toBe('');
  await json([...args, '200ms'], { env });
  expect(readdirSync(file()), 'that of a run in progress stays').toHaveLength(1);
  killed.child.kill('SIGKILL');
  await killed.done;
  expect(parseInt(run('du', '-sk', file()))).toBeLessThan(4096);
  await json([...args, '200ms'], { env });
  expect(readdirSync(file())).toEqual([]);
});
