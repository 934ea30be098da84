// In a guest, since these steer from the top cgroup and in every namespace.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { addRule, apply, attach, listRules, status, switchFlows, tryAlgorithm } from 'cwnd';
import { eventually, scratch, start } from '../support/cli.js';
import { connection, DEFAULT, dial, enter, isolated, makeNamespace } from '../support/host.js';
import { both, givenIn, inCgroup, removeCgroup } from '../support/restarts.js';

const here = isolated();

const UNIT = '/system.slice/backup.service';
const long = { against: 'bpf_bic', periodUs: 300e6, durationUs: 6000e6 };

async function elsewhere(action) {
  enter(makeNamespace());
  writeFileSync(DEFAULT, 'reno');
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

test('a file that is applied before any slice exists steers a unit, and --pid finds its rule', async () => {
  const file = scratch()('c.toml', '[[rule]]\ncc = "kernel:cubic"\nunit = "backup"');
  expect(apply(file)).toMatchObject([
    { action: 'add_rule', waiting: 'unit backup.service is not running' },
  ]);
  for (let starts = 0; starts < 2; starts++) {
    removeCgroup('/system.slice');
    expect(await elsewhere(() => givenIn(UNIT))).toBe('cubic');
  }
  expect([await givenIn('/system.slice/other.service'), apply(file)]).toEqual(['reno', []]);
  expect(await inCgroup(UNIT, () => addRule('cubic', { pid: process.pid }))).toMatchObject({
    ...{ added: false, workload: 'backup.service', workload_kind: 'unit', hits: 4 },
  });
  expect(() => addRule('cubic', { pid: process.pid })).toThrow('in no container, pod or unit');

  removeCgroup('/system.slice');
  expect(await givenIn('/night.slice/backup.service')).toBe('reno');
  expect(listRules()).toMatchObject([{ state: 'lapsed' }]);
  expect(apply(file)).toMatchObject([{ action: 'restore_rule' }]);
  expect(await givenIn('/night.slice/backup.service')).toBe('cubic');
});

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

test('the watchdog of a try in all namespaces puts each of them back', async () => {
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
