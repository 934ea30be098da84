// The system's clang builds the package. These tests add the newest that it offers.
// Needs: newest-clang
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { prepare } from '#dist/loader/algorithm/prepare.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { Image } from '#dist/loader/btf/image.js';
import { BpfObject } from '#dist/loader/native/bpf-object.js';
import { Loaded } from '#dist/loader/registry/loaded.js';
import { hasFunction } from '#dist/loader/system/kernel.js';
import { cwnd, expectRefusal, run, scratch } from '../support/cli.js';

const NEWEST = packagePath('.cache/tools/usr/bin/clang-newest');
const EXAMPLE = readFileSync(packagePath('examples/mine.bpf.c'), 'utf8');
const sources = (top, suffix) =>
  readdirSync(top, { recursive: true })
    .filter((path) => path.endsWith(suffix))
    .map((path) => path.slice(0, -suffix.length));

test('a current clang compiles all the BPF code without a warning, and the verifier takes it', () => {
  expect(parseInt(run(NEWEST, '-dumpversion'))).toBeGreaterThanOrEqual(19);
  const file = scratch();
  run('make', '-j2', '-C', packagePath('.'), `CLANG=${NEWEST}`, `OUT=${file()}`);
  const names = sources(file('bpf'), '.bpf.o');
  expect(names.sort()).toEqual(sources(packagePath('bpf'), '.bpf.c').sort());
  for (const name of names) {
    const path = file(`bpf/${name}.bpf.o`);
    // Not every kernel can trace functions.
    const programs =
      name === 'watch/trace' ? ['on_segment', 'on_retransmit', 'on_state'] : undefined;
    const image = new Image(readFileSync(path), name);
    if (image.variables.some((each) => each.name === 'has_rdonly_cast'))
      image.variable('has_rdonly_cast').writeUInt8(Number(hasFunction('bpf_rdonly_cast')));
    const loaded = /^(algorithms|stand-ins)\//.test(name)
      ? new Loaded(prepare(path, {}))
      : new BpfObject(image.bytes, { label: name, programs });
    loaded[Symbol.dispose]();
  }
});

describe.each(['clang', NEWEST])('%s', (CLANG) => {
  test.each([
    [
      ', .ssthresh = ssthresh',
      '',
      /e\.bpf\.c:\d+:.* error: the required callback ssthresh is missing\n/,
    ],
    [
      'u32 cwnd FIELD',
      'u64 a; u64 b; $&',
      /e\.bpf\.c:\d+:.* error: an event holds at most four 32-bit fields\n/,
    ],
    [
      's->backoffs++',
      's->backoffs = (int)tp->snd_cwnd / (int)s->credit',
      /^cwnd: \S*e\.bpf\.c:\d+:.*signed division/,
    ],
    [
      '#include',
      '#pragma clang __debug crash\n$&',
      /^cwnd: clang crashed on \S*e\.bpf\.c\n.*CLANG/,
    ],
  ])('says plainly what is wrong when %j becomes %j', async (from, to, message) => {
    const path = scratch()('e.bpf.c', EXAMPLE.replace(from, to));
    expectRefusal(await cwnd(['list', path], { env: { CLANG } }), 1, message);
  });
});
