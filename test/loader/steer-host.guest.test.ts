// In a guest, since these steer from the top cgroup and in every namespace.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { release } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { attach, status, switchFlows, tryAlgorithm } from 'cwnd';
import { eventually, start } from '../support/cli.js';
import { connection, dial, enter, enterAnother, isolated } from '../support/host.js';
import { both } from '../support/restarts.js';

const here = isolated();

const long = { against: 'bpf_bic', periodUs: 300e6, durationUs: 6000e6 };

async function elsewhere(action) {
  enterAnother();
  try {
    return await action();
  } finally {
    enter(here.netns);
  }
}

/** A process that holds this socket too. */
async function holderOf(socket) {
  const child = spawn('sleep', ['600'], {
    stdio: ['ignore', 'ignore', 'ignore', socket._handle.fd],
  });
  onTestFinished(() => void child.kill());
  await once(child, 'spawn');
  return child.pid;
}

test("a pid's switch and try take its sockets and those that it accepts, and no others", async () => {
  attach('bic');
  const [link, other] = [await connection(), await connection()];
  const pid = await holderOf(link.server);
  expect(switchFlows('cubic', { pid: await holderOf(other.client) }).moved).toBe(1);
  await expect(tryAlgorithm('bic', { pid, keep: true })).rejects.toThrow('in no container');

  const [stop, progress] = [new AbortController(), []];
  const onProgress = (each) => progress.push(each);
  const tried = tryAlgorithm('bic', { pid, ...long, signal: stop.signal, onProgress });
  await eventually(() => progress.length).toBeGreaterThan(0);
  const [late, lateOther] = [await dial(link.server), await dial(other.server)];
  expect([late, lateOther, other].flatMap(both)).toEqual([
    ...['reno', 'bpf_bic', 'reno', 'reno', 'cubic', 'reno'],
  ]);
  stop.abort();
  expect(await tried).toMatchObject({ selection: { pid }, unreturned: [] });
  expect(both(late)).toEqual(['reno', 'reno']);
});

// Only user space sets this apart from the watchdog of one namespace, so one guest is enough.
const inOldestGuest = test.runIf(release().startsWith('6.1.'));

inOldestGuest('the watchdog of a try in all namespaces puts each of them back', async () => {
  const links = [await connection(), await elsewhere(() => connection({ cc: 'cubic' }))];
  const flags = '--against bpf_bic --all --all-netns --period 5m --duration 1h'.split(' ');
  const { child } = start(['try', 'bic', ...flags]);
  const ends = () => links.flatMap(both);
  await eventually(ends).toEqual(Array(4).fill('bpf_bic'));
  links.push(await elsewhere(connection));
  await eventually(ends).toEqual(Array(6).fill('bpf_bic'));
  child.kill('SIGKILL');
  await eventually(ends).toEqual(['reno', 'reno', 'reno', 'cubic', 'reno', 'reno']);
  await eventually(() => status().attached).toEqual([]);
});
