// Process 1 of a guest of the kernel matrix.
import { spawnSync } from 'node:child_process';
import { mkdirSync, openSync, readFileSync, writeSync } from 'node:fs';
import { kernelWarning } from '../../dist/lab/check/kernel-log.js';
import { loadModules, mount, mountSystem } from '../../dist/lab/engines/virtual/guest-system.js';
import { systemCall } from '../../dist/loader/native/libc.js';

const job = JSON.parse(readFileSync('/job.json', 'utf8'));
const sharing = 'trans=virtio,version=9p2000.L,msize=512000,cache=loose';
const remount = systemCall('int mount(const char *, const char *, void *, unsigned long, void *)');
const [MS_BIND, MS_MOVE] = [4096, 8192];
const bind = (from, to) => remount(from, to, null, MS_BIND, null);

mountSystem();
loadModules('all');
mount('9p', '/host', 'host', sharing);
// The checkout or Node may be under /tmp, which the guest is about to cover with its own.
const kept = [job.cwd, job.node.replace(/\/[^/]*$/, '')].filter((path) =>
  /^\/(tmp|run)\//.test(path),
);
kept.forEach((path, i) => {
  mkdirSync(`/kept${i}`);
  bind(`/host${path}`, `/kept${i}`);
});
mountSystem('/host');
kept.forEach((path, i) => {
  mkdirSync(`/host${path}`, { recursive: true });
  bind(`/kept${i}`, `/host${path}`);
});
mount('cgroup2', '/host/sys/fs/cgroup');
// For lockdown, which setup.js raises.
mount('securityfs', '/host/sys/kernel/security');

// Made the real root, and not only ours, so that `ip netns` can share its mounts.
process.chdir('/host');
remount('.', '/', null, MS_MOVE, null);
systemCall('int chroot(const char *)')('.');

const output = openSync('/dev/ttyS1', 'w');
const { status } = spawnSync(
  job.node,
  [
    'node_modules/vitest/vitest.mjs',
    'run',
    '--configLoader=native',
    '--reporter=verbose',
    ...job.args,
  ],
  {
    cwd: job.cwd,
    stdio: ['ignore', output, output],
    env: { PATH: job.path, HOME: '/tmp', NO_COLOR: '1', CI: '1', CWND_TEST_GUEST: '1' },
  },
);
const warning = kernelWarning();
writeSync(output, `\n${warning ?? ''}\nexit ${warning ? 1 : (status ?? 1)}\n`);
setInterval(() => {}, 1e6);
