// Long commands, when their reader or terminal stops, goes away, or sends a signal.
// Needs: tmux
import { existsSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { packagePath } from '#dist/loader/base/paths.js';
import { hostLock } from '#dist/loader/system/lock.js';
import { eventually, fixture, MAIN, run, scratch, start } from '../support/cli.js';
import { busy, isolated } from '../support/host.js';
import { quote, terminal, terminalRunning } from '../support/terminal.js';

isolated();

const SUMMARY = /\{"type":"summary".*\}\n$/;
const proc = (pid, file) => readFileSync(`/proc/${pid}/${file}`, 'utf8');
const contents = (path) => (existsSync(path) ? readFileSync(path, 'utf8') : '');

/** Node catches SIGINT and SIGTERM from its start, and SIGQUIT only once the command does. */
const isListening = (pid) =>
  (BigInt(`0x${/SigCgt:\s*(\w+)/.exec(proc(pid, 'status'))[1]}`) & 4n) > 0;

function fifo() {
  const path = scratch()('fifo');
  run('mkfifo', path);
  return path;
}

/** As `before`: the output goes to a pipe that is full, and never read. */
const unread = () => [
  ...['sh', '-c', 'exec 3<>"$0"; dd if=/dev/zero of="$0" oflag=nonblock 2>&-; exec "$@" >"$0"'],
  fifo(),
];

test.each([
  ['a trace to a full pipe', 'SIGINT', () => [['trace', '--every', 'ack'], { before: unread() }]],
  ['a trace to a full pipe', 'SIGTERM', () => [['trace', '--every', 'ack'], { before: unread() }]],
  ['a trace to a pipe with no reader', 'SIGINT', () => [['trace', '-o', fifo()]]],
  [
    'an export to a full pipe',
    'SIGTERM',
    () => [['export', fixture('trace-1.jsonl'), '--format', 'qlog'], { before: unread() }],
  ],
  ['an export of silent input', 'SIGINT', () => [['export', '-', '--format', 'csv']]],
  [
    'a report of a pipe with no writer',
    'SIGTERM',
    () => [['report', fifo(), '-o', scratch()('r.svg')]],
  ],
])('%s ends at one %s', async (_, signal, command) => {
  const { child, done } = start(...command());
  await eventually(() => isListening(child.pid)).toBe(true);
  child.kill(signal);
  expect(await done).toMatchObject({ status: signal === 'SIGINT' ? 130 : 143 });
});

test('the demo ends at one signal while another command holds the lock', async () => {
  const lock = hostLock();
  onTestFinished(() => lock[Symbol.dispose]());
  const { child, done } = start(['demo']);
  await eventually(() => isListening(child.pid)).toBe(true);
  child.kill('SIGINT');
  expect(await done).toMatchObject({ status: 130 });
});

test('a second signal ends even a command that is busy', async () => {
  const main = scratch()(
    'stubborn.mjs',
    `import { Interrupt } from ${JSON.stringify(packagePath('dist/cli/session/interrupt.js'))};
    new Interrupt().signal.onabort = () => setTimeout(() => { console.log('busy'); for (;;); }, 200);
    setInterval(() => undefined, 1000);`,
  );
  const { child, output, done } = start([], { main });
  await eventually(() => isListening(child.pid)).toBe(true);
  child.kill('SIGINT');
  await eventually(() => output.stdout).toContain('busy');
  child.kill('SIGTERM');
  expect((await done).signal).toBe('SIGTERM');
});

test('a signal that arrives twice, as from timeout, still leaves a whole trace', async () => {
  await busy('cubic');
  const path = scratch()('t.jsonl.gz');
  const { child, done } = start(['trace', '-o', path]);
  await eventually(() => contents(path).length).toBeGreaterThan(1000);
  child.kill('SIGINT');
  child.kill('SIGTERM');
  expect((await done).status).toBe(0);
  expect(gunzipSync(readFileSync(path)).toString()).toMatch(SUMMARY);
});

test('a trace to a terminal that Ctrl-S has stopped ends at one signal', async () => {
  await busy('cubic');
  const trace = terminal(['trace']);
  await trace.shows(/"sample"/);
  trace.keys('C-s');
  process.kill(trace.pid(), 'SIGTERM');
  await eventually(() => existsSync(`/proc/${trace.pid()}`)).toBe(false);
});

test.each([
  ['top', () => ['top']],
  ['trace', (file) => ['trace', '-o', file('out')]],
  ['metrics', () => ['metrics', '--listen', '127.0.0.1:0']],
])('%s ends cleanly when its terminal is closed', async (name, args) => {
  const file = scratch();
  const script = `trap : HUP; sh -c 'echo $$ >"$0.pid"; exec "$@"' "$0" "$@"; echo $? >"$0"`;
  const closed = terminal(args(file), { before: ['bash', '-c', script, file('status')] });
  await eventually(() => contents(file('status.pid'))).toMatch(/\n/);
  await eventually(() => isListening(Number(contents(file('status.pid'))))).toBe(true);
  closed.close();
  await eventually(() => contents(file('status'))).toMatch(/\n/);
  expect(contents(file('status'))).toBe('0\n');
  if (name === 'trace') expect(contents(file('out'))).toMatch(SUMMARY);
});

test('Ctrl-Z in a top that a script started gives the shell back, and fg returns to it', async () => {
  const top = [process.execPath, MAIN, 'top'].map(quote).join(' ');
  const script = scratch()('script', `${top}\necho "top gave $?"`);
  const shell = terminalRunning(['bash', '--norc', '-i'], { env: { PS1: 'ready>', HISTFILE: '' } });
  await shell.shows(/ready>/);
  shell.keys(`sh ${quote(script)}`, 'Enter');
  await shell.shows(/cwnd top +whole host/);
  shell.keys('C-z');
  await shell.shows(/Stopped[^]*ready>/);
  expect(shell.modes()).toBe('alternate=0 cursor=1 wrap=1');
  shell.keys('fg', 'Enter');
  await shell.shows(/cwnd top +whole host/);
  shell.keys('q');
  await shell.shows(/top gave 0/);
});
