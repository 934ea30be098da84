// Container engines that belong to one test. Their containers run this host's programs.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, readlinkSync, rmdirSync, symlinkSync } from 'node:fs';
import { machine } from 'node:os';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { unless } from '#dist/loader/base/errors.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { findProgram } from '#dist/loader/system/index.js';
import { mountsOf } from '#dist/loader/system/mounts.js';
import { run, scratch } from './cli.js';

/** Where scripts/setup unpacks what the engines need. */
const TOOLS = packagePath('.cache/tools');
const LIBRARIES = ['lib', 'usr/lib'].map((lib) => `${TOOLS}/${lib}/${machine()}-linux-gnu`);
const ENV = { ...process.env, LD_LIBRARY_PATH: LIBRARIES.join(':') };

const client =
  (program, first, env = {}) =>
  async (...args) =>
    (
      await promisify(execFile)(program, [...first, ...args], { env: { ...ENV, ...env } })
    ).stdout.trim();

/** A container's command: it connects to itself at `port`, and holds that for `seconds`. */
export const connecting = (port, seconds = 600) => [
  ...['/usr/bin/perl', '-MIO::Socket::INET', '-e'],
  `$l = IO::Socket::INET->new(Listen => 1, LocalAddr => "127.0.0.1:${port}", ReuseAddr => 1) or die;
   $c = IO::Socket::INET->new("127.0.0.1:${port}"); $a = $l->accept;
   print $c "x"; $a->recv($_, 1); sleep ${seconds}`,
];

/** The runtimes make a parent for their containers' cgroups in each hierarchy, and leave it. */
export function removeParentAfterwards(path) {
  onTestFinished(() => {
    for (const mount of mountsOf('self').filter(({ type }) => type.startsWith('cgroup')))
      unless(['ENOENT', 'EBUSY'], () => rmdirSync(`${mount.path}/${path}`));
  });
}

/** An empty root, which works once the host's /usr is mounted in it. */
function emptyRoot(directory) {
  mkdirSync(`${directory}/usr`, { recursive: true });
  for (const name of ['bin', 'sbin', 'lib', 'lib64'])
    if (existsSync(`/${name}`)) symlinkSync(readlinkSync(`/${name}`), `${directory}/${name}`);
  return directory;
}

export async function startDocker() {
  const file = scratch();
  const env = { DOCKER_HOST: `unix://${file('socket')}` };
  const engine = spawn(packagePath('docker/private-engine'), ['sh', '-c', 'echo; read -r _'], {
    env: { ...ENV, SUITE: 'none', STATE: file() },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const ended = once(engine, 'close');
  const docker = client('docker', [], env);
  onTestFinished(async () => {
    try {
      const all = (await docker('ps', '--all', '--quiet')).split('\n').filter(Boolean);
      if (all.length > 0) await docker('rm', '--force', ...all);
    } finally {
      engine.stdin.end();
      await ended;
    }
  });
  await Promise.race([once(engine.stdout, 'data'), ended]);
  run('tar', '-C', emptyRoot(file('root')), '-cf', file('root.tar'), '.');
  await docker('import', file('root.tar'), 'empty');
  const runWords = (flags, command) => [
    'run',
    '--volume',
    '/usr:/usr:ro',
    ...flags,
    'empty',
    ...command,
  ];
  return {
    docker,
    pid: Number(readFileSync(file('pid'), 'utf8')),
    /** The containerd that it started, unless the host has one. */
    containerd: [file('exec/containerd/containerd.sock'), '/run/containerd/containerd.sock'].find(
      existsSync,
    ),
    run: (flags, command) => docker(...runWords(flags, command)),
    spawn: (flags, command) =>
      spawn('docker', runWords(flags, command), { env: { ...ENV, ...env } }),
  };
}

/** Runs a container with ctr, in a namespace of containerd's that is the test's own. */
export async function runWithCtr(address, name, command) {
  const root = emptyRoot(scratch()('root'));
  const namespace = `cwnd-test-${process.pid}`;
  removeParentAfterwards(namespace);
  const ctr = client('ctr', ['--address', address, '--namespace', namespace]);
  const usr = 'type=bind,src=/usr,dst=/usr,options=rbind:ro';
  await ctr('run', '--detach', '--mount', usr, '--rootfs', root, name, ...command);
  onTestFinished(async () => {
    await ctr('task', 'delete', '--force', name);
    await ctr('container', 'delete', name);
  });
}

export function privatePodman() {
  const file = scratch();
  const settings = file(
    'containers.conf',
    `[containers]
    default_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
    default_sysctls = []
    [engine]
    cgroup_manager = "cgroupfs"
    conmon_path = ["${findProgram('conmon')}"]
    events_logger = "none"
    helper_binaries_dir = ["${TOOLS}/usr/lib/podman", "/usr/lib/podman"]
    lock_type = "file"
    runtime = "${findProgram('runc')}"
    [network]
    network_backend = "netavark"
    network_config_dir = "${file('networks')}"`,
  );
  const places = ['root', 'runroot', 'tmpdir'].flatMap((name) => [`--${name}`, file(name)]);
  const podman = client('podman', [...places, '--storage-driver', 'vfs'], {
    CONTAINERS_CONF: settings,
  });
  onTestFinished(async () => void (await podman('rm', '--all', '--force', '--time', '0')));
  const root = emptyRoot(file('image'));
  return {
    podman,
    run: (flags, command) =>
      podman('run', '--volume', '/usr:/usr:ro', ...flags, '--rootfs', root, ...command),
  };
}
