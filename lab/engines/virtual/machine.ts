/** The virtual machine of the lab, and the saved state that every run starts from. */
import {
  constants,
  copyFileSync,
  existsSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { runProgram } from '../../../loader/system/index.js';
import { cacheDirectory, whileLocked } from '../../base/cache.js';
import type { Notify } from '../../base/notify.js';
import { Document } from '../../scenario/document.js';
import { Inputs, resolveScenario } from '../../scenario/resolve.js';
import { writeCpio } from './cpio.js';
import {
  addModules,
  fingerprint,
  GUEST_NODE,
  GUEST_PACKAGE,
  guestFiles,
  NETWORK_MODULES,
} from './guest-files.js';
import type { Kernel } from './kernel.js';
import { encodeJob, JOB_NAME, MAX_JOB_BYTES, WARM_UP_JOB } from './protocol.js';
import { Qemu, QEMU } from './qemu.js';

/** Saved guests are some 250 MB each. */
const KEPT_GUESTS = 6;
export const GUEST_MAIN = 'dist/lab/engines/virtual/guest-main.js';
export const BOOT_MODULES = [...NETWORK_MODULES, 'qemu_fw_cfg'];
const STATE_FILE = 'state.qcow2';
const STATE_TAG = 'ready';

/** The real seconds that a guest may go without a sign of life. */
export function patienceMs(): number {
  return (Number(process.env.CWND_GUEST_TIMEOUT) || 180) * 1e3;
}

/** Boots straight into a Node script. Hardening that only costs instructions is off. */
export function bootArguments(kernel: Kernel, script: string, extra = ''): string[] {
  const options =
    'console=ttyS0 quiet loglevel=5 panic=-1 nokaslr mitigations=off init_on_alloc=0 cryptomgr.notests';
  return [
    '-kernel',
    kernel.image,
    '-append',
    `${options} ${extra} LD_LIBRARY_PATH=/lib NO_COLOR=1 rdinit=${GUEST_NODE} -- ${script}`,
  ];
}

/**
 * One processor, on which an instruction takes a nanosecond and idle time is skipped. Nothing
 * reaches it from the host while it runs, so it does the same thing every time.
 *
 * Recording, to nowhere, is what makes that exact. Without it, QEMU's main thread can skip idle
 * time before the processor's thread has counted its last instructions, and a busy host then
 * shifts the guest's clock by some nanoseconds. Recording makes the two threads take turns.
 */
export function virtualTimeArguments(kernel: Kernel, script: string): string[] {
  return [
    ...['-machine', 'pc,hpet=off', '-cpu', 'Nehalem', '-smp', '1', '-m', '2048', '-seed', '1'],
    ...[
      '-icount',
      'shift=0,sleep=off,rr=record,rrfile=/dev/null',
      '-rtc',
      'base=2020-01-01,clock=vm',
    ],
    ...['-serial', 'file:messages'],
    ...bootArguments(
      kernel,
      `${GUEST_PACKAGE}/${script}`,
      'tsc=reliable no_timer_check norandmaps',
    ),
  ];
}

/** With what lets the guest stop itself, be saved, and get a job. */
function machineArguments(kernel: Kernel): string[] {
  return [
    ...virtualTimeArguments(kernel, GUEST_MAIN),
    ...['-device', 'pvpanic', '-action', 'panic=pause'],
    ...['-fw_cfg', `name=${JOB_NAME},file=job`],
    ...['-drive', `if=none,format=qcow2,cache=unsafe,file=${STATE_FILE}`],
  ];
}

function warmUpJob(): Buffer {
  const table = { duration: '300ms', link: { rtt: '20ms' }, flow: { cc: 'kernel:reno' } };
  const scenario = resolveScenario(Document.fromTable(table), new Inputs());
  return encodeJob('run', { scenario, seed: 1, objects: new Map() });
}

function evictOldGuests(directory: string): void {
  const saved = readdirSync(directory)
    .filter((name) => name.endsWith('.state'))
    .map((name) => join(directory, name))
    .map((path) => ({ path, usedMs: statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0 }))
    .sort((a, b) => b.usedMs - a.usedMs);
  for (const { path } of saved.slice(KEPT_GUESTS)) {
    for (const file of [path, `${path}.lock`]) rmSync(file, { force: true });
  }
}

/** A qcow2 image of a disk of no size (QEMU's docs/interop/qcow2). It holds only the snapshot. */
function emptyImage(): Buffer {
  const cluster = 1 << 16;
  const image = Buffer.alloc(3 * cluster);
  image.write('QFI\xfb', 'latin1');
  image.writeUInt32BE(2, 4); // version
  image.writeUInt32BE(Math.log2(cluster), 20);
  image.writeUInt32BE(cluster, 52); // where the refcount table is
  image.writeUInt32BE(1, 56); // and its size
  image.writeUInt32BE(2 * cluster, cluster + 4); // its one block
  for (let used = 0; used < 3; used++) image.writeUInt16BE(1, 2 * cluster + 2 * used);
  return image;
}

/** Starts `qemu` from a saved guest. */
export function resume(qemu: Qemu, kernel: Kernel, saved: string): void {
  // QEMU loads a snapshot only from an image that it may write to.
  copyFileSync(saved, qemu.path(STATE_FILE), constants.COPYFILE_FICLONE);
  qemu.start([...machineArguments(kernel), '-loadvm', STATE_TAG]);
}

/** The path of a saved guest for this kernel and this build, which is booted if there is none. */
export async function savedGuest(
  kernel: Kernel,
  signal: AbortSignal,
  notify: Notify,
): Promise<string> {
  const files = guestFiles(GUEST_MAIN);
  const image = statSync(kernel.image);
  const key = fingerprint(
    files,
    kernel.image,
    `${image.size} ${image.mtimeMs}`,
    ...machineArguments(kernel),
    warmUpJob().toString('hex'),
    runProgram(QEMU, ['--version']).toString(),
  );
  const directory = cacheDirectory('guests');
  const target = join(directory, `${key}.state`);
  if (!existsSync(target)) notify(`booting Linux ${kernel.release}, once for this build`);

  await whileLocked(target, signal, async () => {
    if (existsSync(target)) {
      utimesSync(target, new Date(), new Date());
      return;
    }
    await using qemu = new Qemu();
    const algorithms = kernel.modules
      .algorithms()
      .map((name) => [`tcp_${name}`, [`tcp_${name}`]] as const);
    addModules(files, kernel.modules, {
      boot: BOOT_MODULES,
      ...Object.fromEntries(algorithms),
    });
    files.set(WARM_UP_JOB, warmUpJob());
    writeCpio(qemu.path('initramfs'), files);
    // The driver notes the job's size once, now. A run's job may then be shorter, but no longer.
    writeFileSync(qemu.path('job'), '');
    truncateSync(qemu.path('job'), MAX_JOB_BYTES);
    writeFileSync(qemu.path(STATE_FILE), emptyImage());
    qemu.start([...machineArguments(kernel), '-initrd', 'initramfs']);
    await qemu.untilEvent('STOP', patienceMs(), signal);

    // A migration to a file would be simpler, but QEMU cannot do that while it records.
    qemu.monitor(`savevm ${STATE_TAG}`);
    await qemu.untilEvent('MONITOR', patienceMs(), signal);
    copyFileSync(qemu.path(STATE_FILE), `${target}.partial`);
    renameSync(`${target}.partial`, target);
    evictOldGuests(directory);
  });
  return target;
}
