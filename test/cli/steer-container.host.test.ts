// Needs: containers
// Real Docker. Its containers are below the test's own cgroup, where the rules are attached.
import { existsSync, rmdirSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { attach, flows, listRules } from 'cwnd';
import { mountsOf } from '#dist/loader/system/mounts.js';
import {
  cwnd,
  eventually,
  expectRefusal,
  json,
  MAIN,
  removeAfterwards,
  run,
  scratch,
  start,
} from '../support/cli.js';
import { connecting, startDocker } from '../support/engines.js';
import { cleanKernel, enterCgroup } from '../support/host.js';

cleanKernel();

const [WEB, DB] = ['web', 'db'].map((name) => `cwnd-test-${process.pid}-${name}`);

async function withContainers() {
  const parent = enterCgroup();
  // A cgroup with processes of its own can give its children no controllers.
  enterCgroup(parent);
  // Docker makes the parent in each hierarchy of cgroup v1 too, and leaves it.
  removeAfterwards(() => {
    for (const { type, path } of mountsOf('self'))
      if (type === 'cgroup' && existsSync(path + parent)) rmdirSync(path + parent);
  });
  const engine = await startDocker();
  const create = (name) =>
    engine.run(
      ['--detach', '--name', name, '--network', 'none', '--cgroup-parent', parent],
      connecting(80),
    );
  for (const name of [WEB, DB]) await create(name);
  attach('bic');
  return { ...engine, create };
}

/** What the two ends of its one connection run, once it has made that. */
const runs = (container) =>
  eventually(() =>
    flows({ container }).flatMap(({ cc, inode }) => (inode ? cc === 'bpf_bic' : [])),
  );

test("a container's rule outlives its restarts, and says how to follow its replacement", async () => {
  const { docker, create } = await withContainers();
  const [bin, env] = [scratch(), { SUDO_UID: undefined }];
  symlinkSync(MAIN, bin('cwnd'));
  expectRefusal(
    await cwnd(['rule', 'add', 'bic', '--container', `${WEB}x`]),
    1,
    new RegExp(`from: ${WEB}`),
  );
  const { id } = await json(['rule', 'add', 'bic', '--container', WEB]);
  await docker('restart', '--time', '0', WEB, DB);
  await runs(WEB).toEqual([true, true]);
  await runs(DB).toEqual([false, false]);

  await docker('stop', '--time', '0', WEB);
  expect(listRules()).toMatchObject([{ state: 'waiting', restore: null }]);
  await docker('start', WEB);
  await runs(WEB).toEqual([true, true]);

  await docker('rm', '--force', WEB);
  expect((await cwnd(['rule', 'list'])).stderr).toMatch(/is waiting: .* run: .*rule add/);
  await create(WEB);
  await runs(WEB).toEqual([false, false]);
  const [, command] = /has lapsed: .* run: (.*)/.exec((await cwnd(['status'], { env })).stderr);
  expect(run('sh', '-c', `PATH=${bin()}:$PATH; ${command}`)).toContain(`restored rule ${id}`);
  await docker('restart', '--time', '0', WEB);
  await runs(WEB).toEqual([true, true]);
  expect(listRules()).toMatchObject([{ id, workload: WEB, state: 'active', hits: 6 }]);
});

test('a try follows a container that is made again, and leaves its neighbour alone', async () => {
  const { docker, create } = await withContainers();
  const flags = ['--against', 'bic', '--container', WEB, '--period', '5m', '--duration', '1h'];
  const { child, done, output } = start(['try', 'bic', ...flags]);
  await eventually(() => output.stderr).not.toBe('');
  expect(output.stderr).toContain('trying bpf_bic');
  await runs(WEB).toEqual([true, true]);
  expect((await cwnd(['status'])).stdout).toContain(`on --container ${WEB} in every namespace`);
  await docker('rm', '--force', WEB);
  await create(WEB);
  await runs(WEB).toEqual([true, true]);
  await runs(DB).toEqual([false, false]);
  child.kill('SIGINT');
  expect((await done).stdout).toMatch(new RegExp(`explain --container ${WEB}\\n`));
  await runs(WEB).toEqual([false, false]);
});
