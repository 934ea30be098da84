// The package as users get it, installed and run outside the checkout.
// Needs: git lab other-nodes zsh
import { spawnSync } from 'node:child_process';
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { externalBuiltins } from '#dist/lab/engines/virtual/guest-files.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { fixture, run } from '../support/cli.js';
import { algorithmOf, available, connection, isolated, send } from '../support/host.js';

const top = mkdtempSync(join(tmpdir(), 'cwnd-test-'));
const at = (...parts) => join(top, ...parts);
afterAll(() => rmSync(top, { recursive: true, force: true }));

const attempt = (cwd, [program, ...args], env = {}) =>
  spawnSync(program, args, { cwd, encoding: 'utf8', env: { ...process.env, ...env } });

function inside(cwd, ...command) {
  const { status, stdout, stderr } = attempt(cwd, command);
  expect(status, stderr).toBe(0);
  return stdout;
}

function install(project, what, env = {}) {
  mkdirSync(at(project));
  writeFileSync(at(project, 'package.json'), '{"type":"module"}');
  return attempt(
    at(project),
    ['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...what],
    env,
  );
}

const cli = (project) => at(project, 'node_modules/.bin/cwnd');
const nodeOf = (major) => packagePath(`.cache/node${major}/node_modules/.bin/node`);
const LAB = ['lab', 'run', '--duration', '2s', '--rtt', '20ms', '--json'];
const utilization = (output) => JSON.parse(output).runs[0].link.utilization;

beforeAll(() => {
  // A repository of the working tree, which may have changes or no git of its own.
  const skipped = ['.git', '.cache', 'dist', 'node_modules'].map(packagePath);
  cpSync(packagePath('.'), at('source'), {
    recursive: true,
    filter: (path) => !skipped.includes(path),
  });
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.org'];
  for (const step of ['init', 'add .', 'commit -m source'])
    inside(at('source'), ...git, ...step.split(' '));

  // Packing builds, and so is done in the copy: other tests are running the checkout's build.
  symlinkSync(packagePath('node_modules'), at('source/node_modules'));
  const pack = ['pack', '--pack-destination', top];
  const tarball = at(
    inside(at('source'), 'npm', ...pack)
      .trim()
      .split('\n')
      .at(-1),
  );
  const { status, stderr } = install('packed', ['--ignore-scripts', tarball]);
  expect(status, stderr).toBe(0);
});

test('the tarball has no install script, and none of the tests or benchmarks', () => {
  const installed = at('packed/node_modules/cwnd');
  const { scripts } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
  expect(Object.keys(scripts).filter((name) => name.endsWith('install'))).toEqual([]);
  const files = readdirSync(installed, { recursive: true });
  expect(files.filter((path) => /^(dist\/)?(test|bench)\b/.test(path))).toEqual([]);
  expect(files).toEqual(
    expect.arrayContaining(['scenarios/claims/siad-buffer.toml', 'completions/cwnd.zsh']),
  );
});

test('it refuses a Node that is too old', () => {
  const { status, stderr } = attempt(top, [nodeOf(18), cli('packed'), 'list']);
  expect(stderr).toMatch(/^cwnd: Node 18.* is too old\nInstall Node 20.5 or newer/);
  expect(status).toBe(1);
});

test('its type declarations hold under strict checking, with nothing else installed', () => {
  writeFileSync(
    at('packed/use.ts'),
    `import { attach, flows } from 'cwnd';
    export const cwnd: number | undefined = flows({ filter: { cc: attach('siad').name } })[0]?.cwnd;
    // @ts-expect-error: it takes a name
    attach(7);

    import { runScenario } from 'cwnd/lab';
    const run = runScenario({ link: [{ rate: '5mbit', ecn: true }], flow: { cc: 'siad', count: 2 } });
    export const share: Promise<number | null | undefined> = run.then(({ runs }) => runs[0]?.link.utilization);
    // @ts-expect-error: there is no such key
    void runScenario({ link: { rat: '5mbit' }, flow: {} });
    // @ts-expect-error: there is no such queue
    void runScenario({ link: { queue: 'cake' }, flow: {} });
    void runScenario({ link: { queue: 'fq_codel' }, flow: { type: 'web', traffic: 'II' } });`,
  );
  // As tsc --init has it, no types are taken in but those that the package asks for.
  const compilerOptions = { noEmit: true, strict: true, module: 'nodenext', types: [] };
  writeFileSync(at('packed/tsconfig.json'), JSON.stringify({ compilerOptions, files: ['use.ts'] }));
  const { stdout, status } = attempt(at('packed'), [packagePath('node_modules/.bin/tsc')]);
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});

test("its lab runs an algorithm of the user's own in a guest", () => {
  inside(at('packed'), cli('packed'), 'new', 'mine');
  expect(
    utilization(inside(at('packed'), cli('packed'), ...LAB, '--flow', 'mine.bpf.c')),
  ).toBeGreaterThan(0.8);
});

/** The flags that the README gives npm for a git URL. */
const gitFlags = () =>
  /npm install (--\S+) git\+/.exec(readFileSync(packagePath('README.md'), 'utf8')).slice(1);

test('it installs from a git URL, and says what is missing when it cannot build', () => {
  const what = [...gitFlags(), `git+file://${at('source')}`];
  const failed = install('bare', what, { CLANG: 'no-such-clang' });
  expect(failed.stderr).toMatch(/cannot build without clang\n.*apt install clang/);
  expect(failed.status).not.toBe(0);

  const { status, stderr } = install('cloned', what);
  expect(status, stderr).toBe(0);
  expect(utilization(inside(top, cli('cloned'), ...LAB, '--flow', 'cubic'))).toBeGreaterThan(0.8);
});

test('and with npm 12, which refuses git unless it is allowed', () => {
  mkdirSync(at('bin'));
  symlinkSync(nodeOf(24), at('bin/node'));
  symlinkSync(packagePath('.cache/npm12/node_modules/npm/bin/npm-cli.js'), at('bin/npm'));
  const env = { PATH: `${at('bin')}:${process.env.PATH}` };
  const url = `git+file://${at('source')}`;
  expect(install('refused', [url], env).stderr).toContain('EALLOWGIT');
  const { status, stderr } = install('allowed', [...gitFlags(), url], env);
  expect(status, stderr).toBe(0);
  expect(inside(top, cli('allowed'), 'list')).toContain('blast');
});

describe('on this kernel', () => {
  isolated();

  test('it attaches and watches in a root that has only Node and libbpf', async () => {
    const root = at('root');
    const libbpf = /\/.*libbpf.*/.exec(readFileSync('/proc/self/maps', 'utf8'))[0];
    const linked = run('ldd', process.execPath, libbpf).match(/\/\S+(?= \(0x)/g);
    const copy = (from, to) => cpSync(from, root + to, { recursive: true, dereference: true });
    for (const path of [...linked, ...externalBuiltins(process.config)]) copy(path, path);
    copy(libbpf, join(dirname(libbpf), 'libbpf.so.1'));
    copy(process.execPath, '/node');
    copy(at('packed/node_modules'), '/node_modules');
    // The mounts are in a namespace that ends with the command, so removing the root is safe.
    const enter =
      'for d in proc sys; do mkdir -p "$0/$d"; mount --rbind /$d "$0/$d"; done; exec chroot "$0" "$@"';
    const cwnd = (...args) =>
      run(
        'unshare',
        '--mount',
        '--propagation',
        'private',
        'sh',
        '-ec',
        enter,
        root,
        '/node',
        '/node_modules/cwnd/dist/bin/cwnd.cjs',
        ...args,
      );

    cwnd('attach', 'blast');
    const link = await connection({ cc: 'bpf_blast' });
    await send(link, 100_000);
    const [flow] = JSON.parse(cwnd('flows', '--cc', 'blast', '--json'));
    expect(flow).toMatchObject({ sport: link.port, state: { random_losses: 0 } });
    expect(cwnd('trace', '--duration', '0.1s')).toContain('"type":"summary"');
    cwnd('detach', 'blast');
    expect(algorithmOf(link.accepted)).toBe('reno');
  });

  test.each([20, 22, 24])('the command and the library work on Node %i', async (major) => {
    const node = nodeOf(major);
    const cwnd = (...args) => {
      const { status, stdout, stderr } = attempt(top, [node, cli('packed'), ...args]);
      expect(status, stderr).toBe(0);
      expect(stderr).not.toContain('Warning');
      return stdout;
    };
    expect(run(node, '--version')).toMatch(`v${major}.`);
    cwnd('attach', 'siad', '--set', 'num_rtt=30');
    await send(await connection({ cc: 'bpf_siad' }), 100_000);
    expect(cwnd('top', '--cc', 'siad')).toContain('bpf_siad');
    cwnd('detach', 'siad');
    expect(available()).not.toContain('bpf_siad');
    cwnd('report', fixture('trace-1.jsonl'), '-o', `${major}.svg`);
    expect(readFileSync(at(`${major}.svg`), 'utf8')).toContain('<svg');
    expect(utilization(cwnd(...LAB, '--engine', 'live', '--flow', 'cubic'))).toBeGreaterThan(0);
    cpSync(at('packed/node_modules/cwnd/examples/watch.mjs'), at('packed/watch.mjs'));
    expect(inside(at('packed'), node, 'watch.mjs')).toMatch(/cwnd/);
  });
});
