// Commands whose cgroup, namespace or user is not the host's. The top cgroup here is a test's own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { addRule, attach, detachAll, listRules, status } from 'cwnd';
import { BpfMap, mapIds } from '#dist/loader/native/bpf-map.js';
import { hostLock } from '#dist/loader/system/lock.js';
import { asContainer, cwnd, eventually, expectRefusal, MAIN } from '../support/cli.js';
import { run, scratch, start, withMounts } from '../support/cli.js';
import { algorithmOf, connection, currentDefault, enter } from '../support/host.js';
import { enterCgroup, isolated, listen, watchForLeaks } from '../support/host.js';

const here = isolated();

const RULE = ['rule', 'add', 'kernel:cubic', '--dst', '127.0.0.1'];

test("a container's rule steers its own programs, and the host names it and takes it away", async () => {
  const [leaked, cgroup, inside] = [watchForLeaks(), enterCgroup(), { before: asContainer() }];
  expect((await cwnd(RULE, inside)).stderr).toContain('steers no program outside');
  expect((await cwnd(['attach', 'siad', '--socket-options', '/'], inside)).status).toBe(0);
  expect(algorithmOf((await connection()).client)).toBe('cubic');
  expect(status()).toMatchObject({ rules: [{ cgroup }], attached: [{ socket_options: [cgroup] }] });
  detachAll();
  await eventually(leaked).toEqual([]);
});

test.each([
  ['a socket', () => listen()],
  [
    'a process',
    async () => {
      const child = spawn('sleep', ['400']);
      onTestFinished(() => void child.kill());
      await once(child, 'spawn');
    },
  ],
])('with %s outside the container, a rule or a try is refused', async (_, makeOutsider) => {
  await makeOutsider();
  const [leaked, file] = [watchForLeaks(), scratch()];
  enterCgroup();
  const config = file('c.toml', '[[rule]]\ncc = "cubic"\ndport = 9');
  for (const args of [RULE, ['try', 'siad', '--all'], ['apply', config]])
    expectRefusal(
      await cwnd(args, { before: asContainer() }),
      1,
      /only its container's cgroup[^]*--cgroupns host/,
    );
  await eventually(leaked).toEqual([]);
});

test('a detach from a container names the programs that it cannot reach', async () => {
  const [leaked, cgroup] = [watchForLeaks(), enterCgroup()];
  attach('siad', { socketOptions: cgroup });
  addRule('siad', { cgroup });
  enterCgroup(cgroup);
  const { stderr } = await cwnd(['detach', '--all'], { before: asContainer() });
  expect(stderr).toContain(`is left on cgroup ${cgroup} outside`);
  detachAll();
  await eventually(leaked).toEqual([]);
});

test('where cgroup v2 is not mounted, the advice works and hides nothing', async () => {
  const cgroup = enterCgroup();
  // Process 1 would lend its mount, so the command gets a process 1 of its own.
  const without = (then) => ({
    before: [
      ...['unshare', '--pid', '--fork', '--mount-proc'],
      ...withMounts(`umount -a -l -t cgroup2 && mount -t tmpfs none /run && ${then}`),
    ],
    env: { SUDO_UID: undefined },
  });
  const refused = await cwnd([...RULE, '--cgroup', cgroup], without('true'));
  expectRefusal(refused, 1, /cgroup v2 is not mounted/);
  const [, advice] = /Mount it: (.*)/.exec(refused.stderr);
  expect(advice).not.toContain('/sys');
  await cwnd([...RULE, '--cgroup', cgroup], without(advice));
  expect(listRules()).toMatchObject([{ cgroup }]);
});

test.each([
  ['--netns', () => ({ flags: ['--netns', here.netns], before: [] })],
  ['ip netns exec', () => ({ flags: [], before: ['ip', 'netns', 'exec', here.netns] })],
])('a command that is printed after %s is right in the shell outside', async (_, how) => {
  attach('siad', { allowUnprivileged: true });
  enter(undefined);
  const [{ flags, before }, bin] = [how(), scratch()];
  const args = ['default', 'siad', '--revert-after', '10m', ...flags];
  const { stdout } = await cwnd(args, { before, env: { SUDO_UID: undefined } });
  symlinkSync(MAIN, bin('cwnd'));
  run('sh', '-c', `PATH=${bin()}:$PATH; ${/unless you run: (.*)/.exec(stdout)[1]}`);
  enter(here.netns);
  expect([currentDefault(), status().revert]).toEqual(['bpf_siad', null]);
});

test('a user with the two capabilities waits for its turn', async () => {
  const cgroup = enterCgroup();
  const caps = '+sys_admin,+net_admin,+dac_read_search';
  const before = [
    ...['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'],
    ...['--securebits=+no_setuid_fixup', `--inh-caps=${caps}`, `--ambient-caps=${caps}`],
  ];
  const tickets = () =>
    mapIds().filter((id) => {
      const map = BpfMap.open(id);
      map?.[Symbol.dispose]();
      return map?.info.name === 'cwnd_lock';
    });
  const lock = hostLock();
  const { child, done } = start([...RULE, '--cgroup', cgroup], { before });
  try {
    await eventually(tickets).toHaveLength(2);
    expect(readFileSync(`/proc/${child.pid}/status`, 'utf8')).toMatch(/^Uid:\s+65534/m);
    await setTimeout(500);
    expect(listRules()).toEqual([]);
  } finally {
    lock[Symbol.dispose]();
  }
  expect([(await done).status, listRules().length, tickets()]).toEqual([0, 1, []]);
});
