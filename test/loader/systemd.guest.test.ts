// Needs: systemd
// A real systemd, as process 1 of a PID namespace, which takes the guest's top cgroup for its own.
import { execFile, spawn } from 'node:child_process';
import { existsSync, mkdirSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { allCgroups } from '#dist/loader/workload/cgroup.js';
import { cgroupPathsOf, findWorkload, Workloads } from '#dist/loader/workload/index.js';
import { eventually, removeAfterwards, scratch } from '../support/cli.js';

const UNITS = '/run/systemd/system';
const TOP = '/sys/fs/cgroup';
const service = (more = '') =>
  `[Unit]\nDefaultDependencies=no\n[Service]\nExecStart=/bin/sleep 1000\n${more}\n`;

/** The result runs a command beside it. */
async function startSystemd(units) {
  const before = new Set(Array.from(allCgroups(), ({ id }) => id));
  for (const [name, text] of Object.entries({ 'idle.target': '[Unit]\n', ...units })) {
    mkdirSync(`${UNITS}/${name}`.replace(/\/[^/]*$/, ''), { recursive: true });
    writeFileSync(`${UNITS}/${name}`, text);
  }
  const none = scratch()();
  // With /proc/sys read-only, it leaves the guest as the other tests expect it.
  const script =
    'mount -o bind,ro /proc/sys /proc/sys && exec /lib/systemd/systemd --unit=idle.target';
  const child = spawn('unshare', ['-npf', '--mount-proc', '--kill-child', 'sh', '-c', script], {
    stdio: 'ignore',
    env: {
      PATH: process.env.PATH,
      container: 'cwnd',
      SYSTEMD_UNIT_PATH: `/run/systemd/transient:${UNITS}`,
      SYSTEMD_GENERATOR_PATH: none,
      SYSTEMD_ENVIRONMENT_GENERATOR_PATH: none,
    },
  });
  removeAfterwards(() => {
    for (const { id, path } of [...allCgroups()].reverse())
      if (!before.has(id)) rmdirSync(TOP + path);
    rmSync('/run/systemd', { recursive: true });
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  await eventually(() => existsSync('/run/systemd/private')).toBe(true);
  // It answers only processes that it can see.
  const inside = [
    `--pid=/proc/${child.pid}/ns/pid_for_children`,
    `--mount=/proc/${child.pid}/ns/mnt`,
  ];
  return async (...words) =>
    (await promisify(execFile)('nsenter', [...inside, ...words])).stdout.trim();
}

test("systemd's units are where cwnd expects them, and are named", async () => {
  const command = await startSystemd({
    'web.service': service(),
    'cpu.service': service(),
    'batch.service': service('Slice=unused.slice'),
    'batch.service.d/slice.conf': '[Service]\nSlice=jobs-night.slice\n',
    'db-pool@.service': service(),
  });
  const workloads = new Workloads(true);
  onTestFinished(() => workloads[Symbol.dispose]());
  const idAt = (path) => [...allCgroups()].find((each) => each.path === path)?.id;

  const units = ['web.service', 'cpu.service', 'batch.service', 'db-pool@a\\x2db.service'];
  const expected = units.map((unit) => cgroupPathsOf({ unit }));
  const isWeb = findWorkload({ unit: 'web' });
  await command('systemctl', 'start', ...units);
  const paths = (await command('systemctl', 'show', '-P', 'ControlGroup', ...units)).split(/\n+/);
  expect(expected).toEqual(paths.map((path) => [path]));
  const places = paths.map((path) => workloads.placeOf(idAt(path)));
  expect(places.map(({ workload }) => workload)).toEqual(units);
  expect(places.map(isWeb)).toEqual([true, false, false, false]);
  expect(workloads.placeOf(idAt('/init.scope')).workload).toBeNull();

  const first = idAt(paths[0]);
  await command('systemctl', 'stop', 'web');
  await command('systemctl', 'start', 'web');
  expect(idAt(paths[0])).not.toBe(first);
  expect(isWeb(workloads.placeOf(idAt(paths[0])))).toBe(true);

  const brief = '/system.slice/brief.service';
  await command('systemd-run', '-p', 'DefaultDependencies=no', '--unit=brief', 'sleep', '1000');
  const id = idAt(brief);
  await sleep(50);
  await command('systemctl', 'stop', 'brief');
  await eventually(() => idAt(brief)).toBeUndefined();
  expect(workloads.placeOf(id)).toEqual({
    cgroup: brief,
    workload: 'brief.service',
    workload_kind: 'unit',
  });
});
