// Real cgroups, in a slice of the test's own.
import { spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import {
  chmodSync,
  mkdirSync,
  rmdirSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { packagePath } from '#dist/loader/base/paths.js';
import { allCgroups } from '#dist/loader/workload/cgroup.js';
import { thisHost } from '#dist/loader/workload/host.js';
import { Workloads } from '#dist/loader/workload/index.js';
import { scratch } from '../support/cli.js';
import { inGuest } from '../support/host.js';

const SLICE = `/cwndtest${process.pid}.slice`;
const NOWHERE = { cgroup: null, workload: null, workload_kind: null };
/** The watcher's timers that are due before this one run before it, however busy the host is. */
const aMoment = () => sleep(50);

function setUp({ follow, clock = false }) {
  const host = { ...thisHost(), roots: [scratch()()], processes: () => [] };
  const top = host.cgroups.directory + SLICE;
  mkdirSync(top);
  onTestFinished(() => {
    for (const { path } of [...allCgroups({ directory: top })].reverse()) rmdirSync(top + path);
  });
  const containers = `${host.roots[0]}/var/lib/docker/containers`;
  mkdirSync(containers, { recursive: true });
  if (clock) {
    vi.useFakeTimers({ toFake: ['performance', 'setInterval', 'clearInterval'] });
    onTestFinished(() => void vi.useRealTimers());
  }
  const make = (name) => {
    mkdirSync(`${top}/${name}`);
    return { id: statSync(`${top}/${name}`).ino, remove: () => rmdirSync(`${top}/${name}`) };
  };
  const container = (name?) => {
    const id = randomBytes(32).toString('hex');
    const write = (text) => writeFileSync(`${containers}/${id}/config.v2.json`, text);
    const rename = (to) => write(JSON.stringify({ Name: `/${to}` }));
    mkdirSync(`${containers}/${id}`);
    if (name) rename(name);
    const cgroup = make(`docker-${id}.scope`);
    const remove = () => (cgroup.remove(), rmSync(`${containers}/${id}`, { recursive: true }));
    return { id: cgroup.id, full: id, short: id.slice(0, 12), write, rename, remove };
  };
  const start = () => {
    const workloads = new Workloads(follow, host);
    onTestFinished(() => workloads[Symbol.dispose]());
    return workloads;
  };
  return { host, make, container, start };
}

test('an id gives a path and a name, or nothing once its cgroup has gone', () => {
  const { make, start } = setUp({ follow: false });
  const workloads = start();
  const [unit, gone] = [make('a b\x1b.service'), make('gone.service')];
  gone.remove();
  const again = make('gone.service');
  expect(workloads.placeOf(unit.id)).toEqual({
    cgroup: `${SLICE}/a b\x1b.service`,
    workload: 'a b\x1b.service',
    workload_kind: 'unit',
  });
  expect(workloads.placeOf(unit.id)).toBe(workloads.placeOf(unit.id));
  for (const id of [gone.id, 0, 2 ** 40]) expect(workloads.placeOf(id)).toEqual(NOWHERE);
  expect(workloads.placeOf(again.id).workload).toBe('gone.service');
});

test('so it does with no capability to open a file by its handle', () => {
  const { make } = setUp({ follow: false });
  const [first, gone] = [make('first.service'), make('gone.service')];
  gone.remove();
  const script = `
    import { mkdirSync, statSync } from 'node:fs';
    import { Workloads } from '${packagePath('dist/loader/workload/index.js')}';
    const workloads = new Workloads();
    const name = (id) => workloads.placeOf(id).workload;
    const before = [${first.id}, ${gone.id}].map(name);
    mkdirSync(process.argv[1]);
    console.log(JSON.stringify([...before, name(statSync(process.argv[1]).ino)]));`;
  const later = `${thisHost().cgroups.directory}${SLICE}/later.service`;
  const { stdout, stderr } = spawnSync(
    'setpriv',
    ['--bounding-set=-all', process.execPath, '--input-type=module', '-e', script, later],
    { encoding: 'utf8' },
  );
  expect(stdout.trim(), stderr).toBe('["first.service",null,"later.service"]');
});

test('what came and went before it was asked about is named, and so is what was there first', async () => {
  const { make, container, start } = setUp({ follow: true });
  const first = container('first');
  const workloads = start();
  const all = [first, make('brief.service'), container('brief')];
  await aMoment();
  for (const each of all) each.remove();
  await aMoment();
  expect(all.map(({ id }) => workloads.placeOf(id).workload)).toEqual([
    'first',
    'brief.service',
    'brief',
  ]);
});

// The guests are in lockdown, where the kernel gives only the id.
test.skipIf(inGuest)('a unit is named though it went before this process had a turn', () => {
  const { make, start } = setUp({ follow: true });
  const workloads = start();
  const { id, remove } = make('instant.service');
  remove();
  expect(workloads.placeOf(id).workload).toBe('instant.service');
});

test('a name that comes late or changes is taken up, and one that is lost is kept', () => {
  const { container, start } = setUp({ follow: false, clock: true });
  const workloads = start();
  const web = container();
  const after = (change) => {
    change();
    vi.advanceTimersByTime(2000);
    return workloads.placeOf(web.id).workload;
  };
  expect(workloads.placeOf(web.id).workload).toBe(web.short);
  expect(after(() => web.rename('web'))).toBe('web');
  expect(after(() => web.rename('web-old'))).toBe('web-old');
  expect(after(() => web.write('{"Na'))).toBe('web-old');
  expect(after(web.remove)).toBe('web-old');
});

test('those that have gone are forgotten, unless a flow still asks', () => {
  const { make, container, start } = setUp({ follow: true, clock: true });
  const workloads = start();
  const [quiet, asked] = [container('quiet'), container('asked')];
  const many = Array.from({ length: 20 }, (_, i) => make(`job${i}.service`));
  vi.advanceTimersByTime(50);
  for (const each of [asked, ...many]) each.remove();
  expect(workloads.placeOf(many[0].id).workload).toBe('job0.service');
  for (let step = 0; step < 5; step++) {
    expect(workloads.placeOf(asked.id).workload).toBe('asked');
    vi.advanceTimersByTime(30_000);
  }
  quiet.remove();
  expect(workloads.placeOf(quiet.id).workload).toBe('quiet');
  for (const { id } of many) expect(workloads.placeOf(id)).toEqual(NOWHERE);
});

test.each([
  ['root', 0, true],
  ['another user', 65534, false],
])("only root's runtimes name the host's containers: %s", async (_, uid, names) => {
  const { host, container, start } = setUp({ follow: false });
  const { id, full, short } = container();
  const file = scratch();
  chmodSync(file(), 0o755);
  file('containers.json', JSON.stringify([{ id: full, names: ['web'] }]));
  symlinkSync('/bin/sh', file('conmon'));
  const words = ['-c', 'echo; read -r _', 'conmon', '-b', file(`${full}/userdata`)];
  const conmon = spawn(file('conmon'), words, { uid, cwd: '/' });
  onTestFinished(() => void conmon.kill());
  await once(conmon.stdout, 'data');
  host.processes = () => [String(conmon.pid)];
  expect(start().placeOf(id).workload).toBe(names ? 'web' : short);
});
