/** Finds the kernel that the user asked for, fetching it from Debian's packages if need be. */
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { release } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { CwndError, usageError } from '../../loader/errors.js';
import { findProgram, requireProgram, runProgram } from '../../loader/programs.js';
import { cacheDirectory, whileLocked } from '../cache.js';
import type { Notify } from '../engine.js';
import { Kernel } from './kernel.js';

/** Each depends on the current package of its series. */
const METAPACKAGES = new Map([
  ['6.1', 'linux-image-amd64'],
  ['6.12', 'linux-image-6.12-amd64'],
]);
export const SERIES = [...METAPACKAGES.keys()];
const DEFAULT_SERIES = '6.12';

interface Package {
  name: string;
  bytes: number;
}

function aptField(name: string, field: string): string | undefined {
  try {
    const record = runProgram('apt-cache', ['show', '--no-all-versions', name]).toString();
    return new RegExp(`^${field}: (.*)`, 'm').exec(record)?.[1];
  } catch (error) {
    if (error instanceof CwndError) return undefined;
    throw error;
  }
}

function currentPackage(series: string): Package | undefined {
  if (!findProgram('apt-get')) return undefined;
  // On a later Debian, the plain metapackage has moved on to another series.
  const name = [METAPACKAGES.get(series) ?? '', 'linux-image-amd64']
    .map((meta) => /linux-image-\S+/.exec(aptField(meta, 'Depends') ?? '')?.[0])
    .find((each) => each?.startsWith(`linux-image-${series}.`));
  return name === undefined ? undefined : { name, bytes: Number(aptField(name, 'Size')) };
}

async function fetch(
  { name, bytes }: Package,
  target: string,
  signal: AbortSignal,
  notify: Notify,
): Promise<void> {
  const work = `${target}.partial`;
  const deb = (): string => readdirSync(work).find((file) => file.endsWith('.deb')) ?? 'none';
  const run = async (program: string, args: string[]): Promise<void> => {
    await promisify(execFile)(requireProgram(program), args, { cwd: work, signal }).catch(
      (error: unknown) => {
        signal.throwIfAborted();
        throw new CwndError('failed', `${program} could not get ${name}`, {
          cure: 'Run apt-get update and try again, or give --kernel the path of a kernel.',
          log: String(error),
        });
      },
    );
  };
  rmSync(work, { recursive: true, force: true });
  mkdirSync(work);
  const timer = setInterval(() => {
    const size = statSync(join(work, deb()), { throwIfNoEntry: false })?.size ?? 0;
    notify(`downloading ${name}`, size / bytes);
  }, 100);
  try {
    notify(`downloading ${name}`, 0);
    await run('apt-get', ['download', name]);
    clearInterval(timer);
    notify(`unpacking ${name}`);
    await run('dpkg-deb', ['-x', deb(), 'root']);
    renameSync(join(work, 'root'), target);
  } finally {
    clearInterval(timer);
    rmSync(work, { recursive: true, force: true });
  }
}

/** Undefined if it is neither in the cache nor on offer. A cached one is never updated. */
async function debianKernel(
  series: string,
  signal: AbortSignal,
  notify: Notify,
): Promise<Kernel | undefined> {
  const target = join(cacheDirectory('kernels'), series);
  if (!existsSync(target)) {
    const offered = currentPackage(series);
    if (!offered) return undefined;
    await whileLocked(target, signal, async () => {
      if (!existsSync(target)) await fetch(offered, target, signal, notify);
    });
  }
  return new Kernel(target);
}

/** `choice` is "6.1", "6.12" or a path. With none: 6.12, or failing that the host's own. */
export async function findKernel(
  choice: string | undefined,
  signal: AbortSignal,
  notify: Notify,
): Promise<Kernel> {
  const series = choice ?? DEFAULT_SERIES;
  if (!METAPACKAGES.has(series)) {
    if (existsSync(series)) return new Kernel(series);
    throw usageError(
      `there is no kernel "${series}"`,
      'Give 6.1, 6.12, or the path of a kernel with its modules.',
    );
  }
  const kernel = await debianKernel(series, signal, notify);
  if (kernel) return kernel;
  const installed = [`/boot/vmlinuz-${release()}`, `/usr/lib/modules/${release()}/vmlinuz`].find(
    (path) => existsSync(path),
  );
  if (installed && (choice === undefined || release().startsWith(`${series}.`)))
    return new Kernel(installed);
  throw new CwndError('not_found', `apt does not offer Linux ${series}, and it is not installed`, {
    cure: 'On Debian 12, run apt-get update. Elsewhere, give --kernel the path of a kernel.',
  });
}
