// Hosts that are laid out as each runtime lays them out, in a directory.
import { createHash } from 'node:crypto';
import { mkdirSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { cgroupPathsOf, findWorkload, workloadNames } from '#dist/loader/workload/index.js';
import { Names } from '#dist/loader/workload/names.js';
import { recordedMatcher } from '#dist/loader/workload/recorded.js';
import { run, scratch } from '../support/cli.js';
import { holds } from '../support/properties.js';

const idOf = (word) => createHash('sha256').update(word).digest('hex');
const [A, B, C] = ['a', 'b', 'c'].map(idOf);
const UID = '0f1e2d3c-4b5a-4978-8796-a5b4c3d2e1f0';
const UID_ = UID.replaceAll('-', '_');
const HASH = idOf('static').slice(0, 32);
const MANAGER = '/user.slice/user-1000.slice/user@1000.service';
const STORAGE = '/var/lib/containers/storage/overlay-containers';
const TASKS = 'containerd/io.containerd.runtime.v2.task';
const PASSWD = {
  '/etc/passwd': 'root:x:0:0::/root:/bin/sh\nann:x:1000:1000:Ann:/home/ann:/bin/sh\n',
};

const docker = (id, name, { root = '/var/lib/docker', labels = {}, parent = '' } = {}) => ({
  [`${root}/containers/${id}/config.v2.json`]: { Name: `/${name}`, Config: { Labels: labels } },
  [`${root}/containers/${id}/hostconfig.json`]: { CgroupParent: parent },
});
const bundle = (directory, annotations, cgroupsPath = '') => ({
  [`${directory}/config.json`]: { annotations, linux: { cgroupsPath } },
});
const POD_LABELS = { 'io.kubernetes.pod.namespace': 'prod', 'io.kubernetes.pod.name': 'api-0' };
const CRI_LABELS = {
  'io.kubernetes.cri.sandbox-namespace': 'prod',
  'io.kubernetes.cri.sandbox-name': 'api-0',
  'io.kubernetes.cri.container-name': 'app',
};
const podLogs = (name, uid) => ({ [`/var/log/pods/${name}_${uid}/app/0.log`]: '' });

function hostWith(files = {}, cgroups = []) {
  const root = scratch()();
  const directory = `${root}/sys/fs/cgroup`;
  const write = (more) => {
    for (const [path, contents] of Object.entries(more)) {
      mkdirSync(dirname(root + path), { recursive: true });
      if (typeof contents.link === 'string') symlinkSync(contents.link, root + path);
      else
        writeFileSync(
          root + path,
          typeof contents === 'string' ? contents : JSON.stringify(contents),
        );
    }
  };
  write(files);
  for (const path of ['/', ...cgroups]) mkdirSync(directory + path, { recursive: true });
  const host = {
    cgroups: { directory, mountedAt: '/sys/fs/cgroup', whole: true },
    roots: [root],
    processes: () => [],
  };
  const placeAt = (cgroup) => {
    const { kind, name } = new Names(host).of(cgroup);
    return { cgroup, workload: name, workload_kind: kind };
  };
  return {
    ...host,
    root,
    write,
    placeAt,
    nameAt: (cgroup) => {
      const { workload, workload_kind } = placeAt(cgroup);
      return workload && `${workload_kind} ${workload}`;
    },
  };
}

function refusal(choice, host) {
  try {
    findWorkload(choice, host);
  } catch (error) {
    return `${error.code}: ${error.message}. ${error.cure}`;
  }
}

describe('a cgroup is named', () => {
  const web = docker(A, 'web');
  const list = [
    { id: B, names: ['other'] },
    { id: A, names: ['web'] },
  ];
  const podman = { [`${STORAGE}/containers.json`]: list };
  const atHome = '/home/ann/.local/share';

  test.each([
    ['Docker, cgroupfs', web, `/docker/${A}`],
    ['Docker, systemd', web, `/system.slice/docker-${A}.scope`],
    ['Docker, a parent', web, `/shop.slice/shop-eu.slice/docker-${A}.scope`],
    ['a unit inside', web, `/system.slice/docker-${A}.scope/system.slice/nginx.service`],
    ['a container inside', { ...web, ...docker(B, 'inner') }, `/docker/${A}/docker/${B}`],
    ['an engine in an unknown container', web, `/docker/${B}/docker/${A}`],
    ['userns-remap', docker(A, 'web', { root: '/var/lib/docker/231072.231072' }), `/docker/${A}`],
    [
      'the snap',
      docker(A, 'web', { root: '/var/snap/docker/common/var-lib-docker' }),
      `/docker/${A}`,
    ],
    [
      'daemon.json',
      {
        '/etc/docker/daemon.json': { 'data-root': '/srv/d' },
        ...docker(A, 'web', { root: '/srv/d' }),
      },
      `/docker/${A}`,
    ],
    [
      'a link that is absolute in another root',
      { '/var/lib/docker': { link: '/srv/d' }, ...docker(A, 'web', { root: '/srv/d' }) },
      `/docker/${A}`,
    ],
    [
      'rootless Docker',
      { ...PASSWD, ...docker(A, 'web', { root: `${atHome}/docker` }) },
      `${MANAGER}/user.slice/docker-${A}.scope`,
    ],
    ['Podman, cgroupfs', podman, `/libpod_parent/libpod-${A}`],
    ['Podman, systemd and crun', podman, `/machine.slice/libpod-${A}.scope/container`],
    ["Podman's pod", podman, `/libpod_parent/${C}/libpod-${A}`],
    ['Quadlet', podman, `/system.slice/web.service/libpod-payload-${A}`],
    [
      'podman run --rm',
      { [`${STORAGE}/volatile-containers.json`]: list },
      `/machine.slice/libpod-${A}.scope`,
    ],
    [
      'storage.conf',
      {
        '/etc/containers/storage.conf': '[storage]\n# graphroot = "/no"\ngraphroot = "/srv/p"\n',
        '/srv/p/btrfs-containers/containers.json': list,
      },
      `/machine.slice/libpod-${A}.scope`,
    ],
    [
      'rootless Podman',
      { ...PASSWD, [`${atHome}/containers/storage/overlay-containers/containers.json`]: list },
      `${MANAGER}/user.slice/libpod-${A}.scope/container`,
    ],
    ['ctr', bundle(`/run/${TASKS}/default/web`, {}, '/default/web'), '/default/web/child'],
    [
      'ctr, systemd',
      bundle(`/run/${TASKS}/n/web`, {}, 'a-b.slice:c:d'),
      '/a.slice/a-b.slice/c-d.scope',
    ],
    ['nerdctl', bundle(`/run/${TASKS}/default/${A}`, { 'nerdctl/name': 'web' }), `/default/${A}`],
    [
      'nerdctl, systemd',
      bundle(`/run/${TASKS}/default/${A}`, { 'nerdctl/name': 'web' }),
      `/system.slice/nerdctl-${A}.scope`,
    ],
  ])('for its container: %s', (_, files, cgroup) => {
    const host = hostWith(files, [cgroup]);
    expect(host.nameAt(cgroup)).toBe('container web');
    expect(findWorkload({ container: 'web' }, host)(host.placeAt(cgroup))).toBe(true);
  });

  const logs = { ...podLogs('prod_api-0', UID), ...podLogs('prod_api-1', HASH) };
  const burstable = `/kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod${UID_}.slice`;
  const inKind = `/system.slice/docker-${B}.scope/kubelet.slice/kubelet-kubepods.slice/kubelet-kubepods-pod${UID_}.slice`;

  test.each([
    ['cgroupfs, guaranteed', logs, `/kubepods/pod${UID}`, A],
    ['cgroupfs, best effort', logs, `/kubepods/besteffort/pod${UID}`, A],
    [
      'systemd, guaranteed',
      logs,
      `/kubepods.slice/kubepods-pod${UID_}.slice`,
      `cri-containerd-${A}.scope`,
    ],
    ['systemd, burstable', logs, burstable, `crio-${A}.scope/container`],
    ['static', podLogs('prod_api-0', HASH), `/kubepods/burstable/pod${HASH}`, A],
    [
      'drivers that disagree',
      logs,
      `/system.slice/containerd.service/kubepods-burstable-pod${UID_}.slice:cri-containerd:${A}`,
      '',
    ],
    [
      'containerd, no logs',
      bundle(`/run/${TASKS}/k8s.io/${A}`, CRI_LABELS),
      burstable,
      `cri-containerd-${A}.scope`,
    ],
    [
      'k3s, no logs',
      bundle(`/run/k3s/${TASKS}/k8s.io/${A}`, CRI_LABELS),
      burstable,
      `cri-containerd-${A}.scope`,
    ],
    [
      'cri-dockerd, no logs',
      docker(A, 'k8s_app', { labels: POD_LABELS }),
      burstable,
      `docker-${A}.scope`,
    ],
    [
      'CRI-O, no logs',
      {
        [`${STORAGE}/volatile-containers.json`]: [
          { id: A, names: [`k8s_app_api-0_prod_${UID}_0`] },
        ],
        ...bundle(`${STORAGE}/${A}/userdata`, POD_LABELS),
      },
      burstable,
      `crio-${A}.scope`,
    ],
    [
      'kind',
      { ...docker(B, 'kind-worker'), ...bundle(`/run/${TASKS}/k8s.io/${A}`, CRI_LABELS) },
      inKind,
      `cri-containerd-${A}.scope`,
    ],
  ])('for its pod: %s', (_, files, pod, container) => {
    const cgroup = container ? `${pod}/${container}` : pod;
    const host = hostWith(files, [cgroup]);
    expect(host.nameAt(cgroup)).toBe('pod prod/api-0');
    expect(workloadNames('pod', host)).toEqual(['prod/api-0']);
    expect(cgroupPathsOf({ pod: 'prod/api-0' }, host)).toEqual([pod]);
    for (const choice of [{ pod: 'prod/api-0' }, { container: A.slice(0, 8) }])
      expect(findWorkload(choice, host)(host.placeAt(cgroup))).toBe(true);
  });

  test.each([
    ['/system.slice/nginx.service', 'unit nginx.service'],
    ['/system.slice/nginx.service/workers/other.service', 'unit nginx.service'],
    ['/system.slice/system-pg.slice/pg@15-main.service', 'unit pg@15-main.service'],
    ['/system.slice/a\\x2db.service', 'unit a\\x2db.service'],
    ['/system.slice/_cpu.service', 'unit cpu.service'],
    ['/system.slice/backup.scope', 'unit backup.scope'],
    [`${MANAGER}/app.slice/syncthing.service`, 'unit syncthing.service'],
    [`${MANAGER}/init.scope`, null],
    [`${MANAGER}/app.slice/app-org.gnome.Terminal.slice/vte-spawn-1a2b.scope`, null],
    [`${MANAGER}/tmux-spawn-1a2b.scope`, null],
    [`${MANAGER}/app.slice/app-org.kde.konsole-77.scope`, null],
    ['/user.slice/user-1000.slice/session-4.scope', null],
    [`/machine.slice/libpod-conmon-${A}.scope`, null],
    ['/lxc.payload.one/system.slice/nginx.service', null],
    ['/init.scope', null],
    ['/system.slice', null],
    ['/', null],
    [`/system.slice/docker-${A}.scope`, `container ${A.slice(0, 12)}`],
    [`/kubepods/pod${UID}/${A}`, `pod ${UID}`],
  ])('by its path alone: %s', (cgroup, name) => {
    expect(hostWith().nameAt(cgroup)).toBe(name);
  });

  test("by a user's store only in that user's slice", () => {
    const files = { ...PASSWD, ...docker(A, 'mine', { root: `${atHome}/docker` }) };
    expect(hostWith(files, [MANAGER]).nameAt(`/docker/${A}`)).toBe(`container ${A.slice(0, 12)}`);
  });
});

describe('a record that cannot be read leaves the short id', () => {
  const RECORDS = [
    `/var/lib/docker/containers/${A}/config.v2.json`,
    `${STORAGE}/containers.json`,
    `/run/${TASKS}/default/${A}/config.json`,
    '/etc/docker/daemon.json',
    '/etc/containers/storage.conf',
  ];
  const expectShortId = (host) => {
    expect(host.nameAt(`/docker/${A}`)).toBe(`container ${A.slice(0, 12)}`);
    expect(workloadNames('container', host)).toEqual([A.slice(0, 12)]);
    expect(cgroupPathsOf({ container: A.slice(0, 12) }, host)).toEqual([`/docker/${A}`]);
  };

  test.each([
    ['half written', (path) => writeFileSync(path, '{"Name":"/web","Con')],
    ['empty', (path) => writeFileSync(path, '')],
    ['nested deeply', (path) => writeFileSync(path, '['.repeat(1e6))],
    ['huge', (path) => (writeFileSync(path, ''), truncateSync(path, 2 ** 33))],
    ['a pipe', (path) => run('mkfifo', path)],
    ['a directory', (path) => mkdirSync(path)],
    ['a loop of links', (path) => symlinkSync(path.split('/').at(-1), path)],
    ['full of NULs', (path) => writeFileSync(path, '{"data-root":"\\u0000"}')],
  ])('%s', (_, damage) => {
    const host = hostWith(Object.fromEntries(RECORDS.map((path) => [path, ''])), [`/docker/${A}`]);
    for (const path of RECORDS) {
      rmSync(host.root + path);
      damage(host.root + path);
    }
    expectShortId(host);
  });

  test('of any other shape', () => {
    const host = hostWith({}, [`/docker/${A}`]);
    const notText = fc.jsonValue().filter((value) => typeof value !== 'string');
    const keys = ['Name', 'Config', 'annotations', 'mounts', 'linux', 'data-root', 'exec-opts'];
    const shape = fc.oneof(notText, fc.dictionary(fc.constantFrom(...keys), notText));
    holds(
      fc.property(shape, (json) => {
        host.write(Object.fromEntries(RECORDS.map((path) => [path, JSON.stringify(json)])));
        expectShortId(host);
      }),
      50,
    );
  });
});

describe('a choice', () => {
  test('follows a name to a new container, and an id stays with its own', () => {
    const host = hostWith(docker(A, 'web'), [`/docker/${A}`]);
    const [byName, byId] = ['web', A.slice(0, 5)].map((container) =>
      findWorkload({ container }, host),
    );
    host.write({ ...docker(A, 'web-old'), ...docker(B, 'web') });
    const places = [A, B].map((id) => host.placeAt(`/docker/${id}`));
    expect(places.map(byName)).toEqual([false, true]);
    expect(places.map(byId)).toEqual([true, false]);
  });

  test('takes a name before an id, and refuses an id that is not enough', () => {
    const ids = ['abcd1', 'abcd2', 'cafe1'].map((start) => start.padEnd(64, '0'));
    const host = hostWith({
      ...docker(ids[0], 'x'),
      ...docker(ids[1], 'cafe'),
      ...docker(ids[2], 'z'),
    });
    expect(cgroupPathsOf({ container: 'cafe' }, host)).toEqual([`/docker/${ids[1]}`]);
    expect(cgroupPathsOf({ container: 'ca' }, host)).toEqual([]);
    expect(refusal({ container: 'abcd' }, host)).toMatch(/^usage: the ids of 2 containers begin/);
  });

  test('of a container covers the pods in it', () => {
    const [node, pod] = [`/docker/${B}`, `/docker/${B}/kubepods/pod${UID}/${A}`];
    const host = hostWith({ ...docker(B, 'node'), ...podLogs('prod_api-0', UID) }, [pod]);
    const other = host.placeAt(`/kubepods/pod${UID}/${C}`);
    const places = [host.placeAt(node), host.placeAt(pod), other];
    expect(places.map(findWorkload({ container: 'node' }, host))).toEqual([true, true, false]);
  });

  test('follows a pod to a new UID, and takes a bare name to be in "default"', () => {
    const host = hostWith(podLogs('default_db-0', UID), [`/kubepods/pod${UID}`]);
    const matches = findWorkload({ pod: 'db-0' }, host);
    host.write({ ...podLogs('default_db-0', HASH), ...podLogs('test_db-0', A.slice(0, 32)) });
    const places = [HASH, A.slice(0, 32)].map((uid) => host.placeAt(`/kubepods/pod${uid}/${B}`));
    expect(places.map(matches)).toEqual([true, false]);
  });

  const UNITS = [
    '/system.slice/ssh.service',
    '/system.slice/system-pg.slice/pg@one.service',
    '/system.slice/system-pg.slice/pg@a\\x2db.service',
    '/user.slice/user-1000.slice/session-4.scope',
    `${MANAGER}/app.slice/sync.service`,
    `/system.slice/docker-${A}.scope/system.slice/ssh.service`,
  ];

  test.each([
    ['ssh', [0]],
    ['ssh.service', [0]],
    ['sshd', [0]],
    ['pg@one', [1]],
    ['pg@', [1, 2]],
    ['pg@a\\x2db', [2]],
    ['pg@a-b', [2]],
    ['session-4.scope', [3]],
    ['sync', [4]],
    ['user@1000', [4]],
    ['user.slice', [3, 4]],
    ['system.slice', [0, 1, 2, 5]],
    ['stopped', []],
  ])('of the unit %s', (unit, chosen) => {
    const files = {
      '/usr/lib/systemd/system/ssh.service': '',
      '/usr/lib/systemd/system/stopped.service': '',
      '/etc/systemd/system/sshd.service': { link: '/usr/lib/systemd/system/ssh.service' },
    };
    const host = hostWith(files, UNITS);
    const matches = findWorkload({ unit }, host);
    expect(UNITS.filter((path) => matches(host.placeAt(path)))).toEqual(
      chosen.map((i) => UNITS[i]),
    );
  });

  test.each([
    [{ container: 'db' }, [0]],
    [{ container: '/db' }, [0]],
    [{ container: 'db'.padEnd(12, '0') }, [1]],
    [{ pod: 'api' }, [2]],
    [{ pod: UID }, [2]],
    [{ unit: 'pg@' }, [3]],
    [{ unit: 'pg@a-b' }, [3]],
    [{ cgroup: 'docker/' }, [0, 1]],
    [{}, [0, 1, 2, 3, 4]],
  ])('among the places in a trace file: %o', (choice, chosen) => {
    const places = [
      [`/docker/${A}/system.slice/pg@one.service`, 'db', 'container'],
      [`/docker/${'db'.padEnd(64, '0')}`, 'web', 'container'],
      [`/kubepods/pod${UID}/${B}`, 'default/api', 'pod'],
      [UNITS[2], 'pg@a\\x2db.service', 'unit'],
      [],
    ].map(([cgroup, workload, workload_kind]) => ({ cgroup, workload, workload_kind }));
    expect(places.filter(recordedMatcher(choice))).toEqual(chosen.map((i) => places[i]));
  });

  test('that matches nothing lists the nearest ten', () => {
    const names = ['shop-web-1', 'wed', ...Array.from({ length: 30 }, (_, i) => `worker-${i}`)];
    const host = hostWith(
      Object.assign({}, ...names.map((name) => docker(idOf(name), name))),
      UNITS,
    );
    expect(refusal({ container: 'web' }, host)).toMatch(
      /^not_found: there is no container "web". Choose from: shop-web-1, wed(, worker-\d+){8}, and 23 more\.$/,
    );
    expect(refusal({ unit: 'synk' }, host)).toMatch(/Choose from: sync.service, /);
    expect(refusal({ pod: 'a/b' }, host)).toMatch(/no pod "a\/b". This host has none/);
  });

  test('says so when cgroups are out of sight, though records are not', () => {
    const host = hostWith(docker(A, 'web'));
    const partly = { ...host, cgroups: { ...host.cgroups, whole: false } };
    expect(refusal({ container: 'web' }, partly)).toMatch(/give it the host's cgroup/);
    expect(refusal({ container: 'web' }, { ...host, cgroups: undefined })).toMatch(
      /v2 is not mounted/,
    );
  });
});

describe('the cgroup of a workload that is not running', () => {
  const SYSTEMD = { '/run/systemd/system/x': '' };
  const daemon = (json) => ({ '/etc/docker/daemon.json': json });
  const podman = (path, storage = STORAGE) => ({
    [`${storage}/containers.json`]: [{ id: A, names: ['web'] }],
    ...(path && bundle(`${storage}/${A}/userdata`, {}, path)),
  });

  test.each([
    [docker(A, 'web'), `/docker/${A}`],
    [{ ...docker(A, 'web'), ...SYSTEMD }, `/system.slice/docker-${A}.scope`],
    [
      {
        ...docker(A, 'web'),
        ...SYSTEMD,
        ...daemon({ 'exec-opts': ['native.cgroupdriver=cgroupfs'] }),
      },
      `/docker/${A}`,
    ],
    [{ ...docker(A, 'web'), ...daemon({ 'cgroup-parent': '/all/' }) }, `/all/${A}`],
    [docker(A, 'web', { parent: 'a-b.slice' }), `/a-b.slice/${A}`],
    [
      { ...docker(A, 'web', { parent: 'a-b.slice' }), ...SYSTEMD },
      `/a.slice/a-b.slice/docker-${A}.scope`,
    ],
    [podman(`machine.slice:libpod:${A}`), `/machine.slice/libpod-${A}.scope`],
    [
      {
        ...PASSWD,
        ...podman(
          `user.slice:libpod:${A}`,
          '/home/ann/.local/share/containers/storage/vfs-containers',
        ),
      },
      `${MANAGER}/user.slice/libpod-${A}.scope`,
    ],
    [podman(undefined), []],
    [{}, []],
  ])('a container, %#', (files, paths) => {
    expect(cgroupPathsOf({ container: 'web' }, hostWith(files, [MANAGER]))).toEqual([paths].flat());
  });

  const [LIB, ETC] = ['/usr/lib/systemd/system', '/etc/systemd/system'];
  const slice = (name) => `[Service]\n#Slice=no.slice\nSlice = ${name}.slice\n`;

  test.each([
    ['new', {}, '/system.slice/new.service'],
    ['a', { [`${LIB}/a.service`]: slice('x-y') }, '/x.slice/x-y.slice/a.service'],
    [
      'a',
      { [`${LIB}/a.service`]: slice('x'), [`${ETC}/a.service`]: '' },
      '/system.slice/a.service',
    ],
    ['a', { [`${LIB}/a.service`]: slice('-') }, '/a.service'],
    [
      'a',
      { '/opt/a.service': slice('x'), [`${ETC}/a.service`]: { link: '/opt/a.service' } },
      '/x.slice/a.service',
    ],
    [
      'a-b',
      {
        [`${LIB}/a-b.service`]: slice('file'),
        [`${ETC}/a-b.service.d/1.conf`]: slice('early'),
        [`${LIB}/a-b.service.d/2.conf`]: slice('hidden'),
        [`${ETC}/a-.service.d/2.conf`]: slice('late'),
      },
      '/late.slice/a-b.service',
    ],
    ['a-b@c', {}, '/system.slice/system-a\\x2db.slice/a-b@c.service'],
    ['a@', {}, '/system.slice/system-a.slice'],
    ['a@c', { [`${LIB}/a@.service`]: slice('x-%i') }, '/x.slice/x-c.slice/a@c.service'],
    ['a@c', { [`${LIB}/a@.service`]: slice('x-%H') }, []],
    ['x-y.slice', {}, '/x.slice/x-y.slice'],
    ['cpu', {}, '/system.slice/_cpu.service'],
  ])('the unit %s, %#', (unit, files, paths) => {
    expect(cgroupPathsOf({ unit }, hostWith(files))).toEqual([paths].flat());
  });

  test('a cgroup, by its path or its directory', () => {
    for (const cgroup of ['jobs/one/', '/sys/fs/cgroup/jobs/one'])
      expect(cgroupPathsOf({ cgroup }, hostWith())).toEqual(['/jobs/one']);
  });
});
