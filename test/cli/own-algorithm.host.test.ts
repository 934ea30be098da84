// Needs: bpftool
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openAlgorithm } from '#dist/loader/algorithm/catalogue.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { cwnd, eventually, expectRefusal, json, run, scratch, start } from '../support/cli.js';
import { available, connection, isolated, lossyLoopback, send } from '../support/host.js';

isolated();

async function fresh() {
  const file = scratch();
  await json(['new', 'ours'], { cwd: file() });
  const source = readFileSync(file('ours.bpf.c'), 'utf8');
  const lineOf = (text) => source.split('\n').findIndex((line) => line.includes(text)) + 1;
  return { file, lineOf, edit: (from, to) => file('edited.bpf.c', source.replace(from, to)) };
}

test('a new algorithm gets set, flows, top and trace with no more code', async () => {
  const { file } = await fresh();
  expectRefusal(await cwnd(['new', 'ours'], { cwd: file() }), 1, /exists already/);
  lossyLoopback();
  await json(['attach', file('ours.bpf.c')]);
  expect((await json(['attach', file('ours.bpf.c')])).attached[0].changed).toBe(false);
  expect((await json(['set', 'ours', 'beta=0.9'])).params).toEqual({ alpha: 1, beta: 0.9 });
  const link = await connection({ cc: 'bpf_ours' });
  const trace = start(['trace', '--cc', 'ours']);
  await eventually(() => trace.output.stdout).toContain('header');
  await send(link, 1e6);
  await eventually(() => trace.output.stdout).toMatch(
    /"name":"backoff".*"text":"backing off from \d+/,
  );
  expect(trace.output.stdout).toMatch(
    /"params":\{"alpha":1,"beta":0\.9\}[^]*"type":"state".*min_rtt_us/,
  );
  for (const command of ['flows', 'top'])
    expect((await json([command, '--cc', 'ours']))[0].state.backoffs).toBeGreaterThan(0);
});

test("errors point to the user's line", async () => {
  const { edit, lineOf } = await fresh();
  const line = lineOf('s->backoffs++');
  expectRefusal(
    await cwnd(['attach', edit('s->backoffs++', 's->bakoffs++')]),
    1,
    new RegExp(`edited.bpf.c:${line}:.*bakoffs`),
  );
  expectRefusal(
    await cwnd(['attach', edit(', .ssthresh = ssthresh', '')]),
    1,
    /edited\.bpf\.c:\d+.*required callback ssthresh is missing/,
  );

  const forbidden = edit('s->backoffs++', 'tp->snd_una = 0');
  expectRefusal(
    await cwnd(['attach', forbidden]),
    1,
    new RegExp(`verifier refused.*no write support.*edited.bpf.c:${line}.*\\n.*--verbose`),
  );
  expect((await cwnd(['attach', forbidden, '--verbose'])).stderr).toMatch(
    /BEGIN PROG LOAD LOG[^]*processed \d+ insns/,
  );
  expect(available()).not.toContain('bpf_ours');
});

test('a hook that would never be called is an error', async () => {
  const { edit, lineOf } = await fresh();
  const control =
    'INLINE void steer(struct tcp_sock *tp, struct state *s, const struct rate_sample *rs) {}';
  const both = (more) =>
    edit(/ALGORITHM([^]*)\);/, `${control} ALGORITHM$1, .cong_control = steer);${more}`);
  for (const [file, message] of [
    [() => edit('.on_ack = on_ack,', ''), `${lineOf('void on_ack')}: error: on_ack would never be`],
    [() => both(''), `${lineOf('ALGORITHM')}: error: cong_avoid would never be called`],
    [() => edit(/$/, 'CONTROL_WHEN("");'), '.*: error: CONTROL_WHEN needs a cong_control'],
  ])
    expectRefusal(await cwnd(['list', file()]), 1, new RegExp(`edited.bpf.c:${message}`));
  // Version 0.1.0 demanded a cong_avoid even of this.
  await json(['attach', both('CONTROL_WHEN("");')]);
});

test('an object built on our headers can still be loaded without us', async () => {
  const { file } = await fresh();
  const image = openAlgorithm(file('ours.bpf.c'));
  image.set('cwnd_ops', { name: Buffer.from('plain') });
  run('bpftool', 'struct_ops', 'register', file('plain.o', image.bytes));
  expect(available()).toContain('plain');
  await json(['detach', 'plain']);
});

const FOREIGN = `
struct tcp_congestion_ops { void (*ssthresh)(), (*undo_cwnd)(), (*cong_avoid)(); char name[16]; };
#define SEC(name) __attribute__((section(name), used))
char terms[] SEC("license") = "GPL";
SEC("struct_ops/a") int threshold(void *ctx) { return 7; }
SEC("struct_ops/b") int undo(void *ctx) { return 10; }
SEC("struct_ops/c") void avoid(void *ctx) {}
SEC(".struct_ops") struct tcp_congestion_ops fixed = { (void *)threshold, (void *)undo, (void *)avoid, "foreign" };`;

function foreign(source = FOREIGN) {
  const file = scratch();
  run('clang', '-target', 'bpf', '-O2', '-g', '-c', file('f.c', source), '-o', file('f.o'));
  return file('f.o');
}

test('an object built without our headers attaches, shows the generic fields and detaches', async () => {
  await json(['attach', foreign()]);
  await send(await connection({ cc: 'foreign' }), 100_000);
  expect(await json(['flows', '--cc', 'foreign'])).toMatchObject([
    { cc: 'foreign', cwnd: 10, state: {} },
  ]);
  expect((await json(['status'])).attached).toMatchObject([{ name: 'foreign', flows: 1 }]);
  await json(['detach', '--all']);
  expect(available()).not.toContain('foreign');
  expectRefusal(
    await cwnd(['attach', foreign(FOREIGN.replace('(void *)undo', '0'))]),
    1,
    /required callback undo_cwnd/,
  );
});

test("another program's algorithm is left alone, unless it is named", async () => {
  run('bpftool', 'struct_ops', 'register', foreign());
  try {
    await json(['detach', '--all']);
    expect((await json(['status'])).others).toContain('foreign');
    expectRefusal(
      await cwnd(['attach', 'siad', '--as', 'foreign', '--replace']),
      1,
      /another program's/,
    );
  } finally {
    await json(['detach', 'foreign']);
  }
  expect(available()).not.toContain('foreign');
});

test('a file compiles to the same object from any directory, so that its runs are the same', () => {
  const path = packagePath('examples/mine.bpf.c');
  const home = process.cwd();
  const objects = ['/', packagePath('.')].map((directory) => {
    process.chdir(directory);
    try {
      return openAlgorithm(path).bytes;
    } finally {
      process.chdir(home);
    }
  });
  expect(objects[0].equals(objects[1])).toBe(true);
});
