import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { packagePath } from '#dist/loader/base/paths.js';

export const MAIN = packagePath('dist/bin/cwnd.cjs');
export const fixture = (name) => packagePath(`test/fixtures/${name}`);

/** Starts the CLI. `before` is a command that runs it, such as setpriv. */
export function start(args, { before = [], env = {}, main = MAIN, ...options } = {}) {
  const [program, ...rest] = [...before, process.execPath, main, ...args];
  const child = spawn(program, rest, {
    env: { ...process.env, LC_ALL: 'C.UTF-8', ...env },
    ...options,
  });
  const output = { stdout: '', stderr: '' };
  child.stdout?.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr?.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  const done = once(child, 'close').then(([status, signal]) => ({ status, signal, ...output }));
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, output, done };
}

export const cwnd = (args, options?) => start(args, options).done;

/** Runs a command that must succeed, and returns its JSON. */
export async function json(args, options?) {
  const { status, stdout, stderr } = await cwnd([...args, '--json'], options);
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** An expected failure is a line or two, with no stack trace and nothing on stdout. */
export function expectRefusal(result, status, pattern) {
  expect(result.stderr).toMatch(pattern);
  expect(result.stderr.trim().split('\n').length, result.stderr).toBeLessThanOrEqual(2);
  expect({ status: result.status, stdout: result.stdout }).toEqual({ status, stdout: '' });
}

/** Runs another program, which must succeed. */
export function run(program, ...args) {
  const result = spawnSync(program, args.map(String), { encoding: 'utf8', maxBuffer: 1 << 28 });
  expect(result.status, `${program} ${args.join(' ')}: ${result.error ?? result.stderr}`).toBe(0);
  return result.stdout;
}

/** Removes something after the test. A process that was just killed may still use it for a moment. */
export const removeAfterwards = (remove) =>
  onTestFinished(() => vi.waitFor(remove, { timeout: 10_000 }));

/** A directory for this test. The result gives a path in it, and writes the file if given text. */
export function scratch() {
  const directory = mkdtempSync(join(tmpdir(), 'cwnd-test-'));
  removeAfterwards(() => rmSync(directory, { recursive: true, force: true }));
  return (name = '', contents?) => {
    if (contents !== undefined) writeFileSync(join(directory, name), contents);
    return join(directory, name);
  };
}

/** As `before`: the command runs as a user who may read everything, and do nothing else. */
export const AS_NOBODY = [
  ...['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'],
  '--securebits=+no_setuid_fixup', // or access() would not count the capability
  ...['--inh-caps=+dac_read_search', '--ambient-caps=+dac_read_search'],
];

/** As `before`: a shell command, with `argument` as its $0, changes the command's own mounts. */
export const withMounts = (script, argument = 'sh') => [
  ...['unshare', '--mount', 'sh', '-c'],
  ...[`${script} && exec "$@"`, argument],
];

/** As `before`: the command takes this process's cgroup for the top one, as in a container. */
export const asContainer = () => [
  ...['env', '-u', 'CWND_STEER_CGROUP', 'unshare', '--cgroup'],
  ...withMounts('umount -a -l -t cgroup2 && mount -t cgroup2 none "$0"', scratch()()),
];

/** Waits for something that is bound to happen. The limit is there only to end a failure. */
export const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 50 });
