/** From what --kernel says to a kernel: a path, the cache, Debian, or this host's own. */
import { existsSync } from 'node:fs';
import { release } from 'node:os';
import { CwndError, usageError } from '../../../loader/base/index.js';
import { findProgram } from '../../../loader/system/index.js';
import type { Notify } from '../../base/notify.js';
import { cachedKernel, fetchKernel, SERIES } from './debian.js';
import { debianMirrors, type Mirrors } from './debian-archive.js';
import { Kernel } from './kernel.js';

const DEFAULT_SERIES = '6.12';

/** A kernel that is on this host, or one that can be fetched. */
export type KernelSource = { path: string } | { series: string; mirrors: Mirrors };

/** What to do on a system that is not Debian: one with apt, such as Ubuntu, or one without. */
function otherSystemAdvice(): string {
  return findProgram('apt-get')
    ? "To use Debian's kernels, install debian-archive-keyring and set CWND_DEBIAN_MIRROR to the URL of a Debian mirror."
    : "Without apt, copy ~/.cache/cwnd/kernels from a Debian host, or give --kernel a vmlinuz (Fedora's also needs kernel-modules-extra).";
}

function installedKernel(): string | undefined {
  return [
    `/boot/vmlinuz-${release()}`,
    ...['/usr/lib', '/lib'].map((lib) => `${lib}/modules/${release()}/vmlinuz`),
  ].find((path) => existsSync(path));
}

/** `choice` is a series or a path. With none: 6.12, or failing that the host's own. */
export function locateKernel(choice: string | undefined): KernelSource {
  const series = choice ?? DEFAULT_SERIES;
  if (!SERIES.includes(series)) {
    if (existsSync(series)) return { path: series };
    throw usageError(
      `there is no kernel "${series}"`,
      `Give ${SERIES.join(', ')}, or the path of a kernel with its modules.`,
    );
  }
  if (existsSync(cachedKernel(series))) return { path: cachedKernel(series) };
  const mirrors = debianMirrors();
  if (mirrors) return { series, mirrors };
  const path = installedKernel();
  if (path && (choice === undefined || release().startsWith(`${series}.`))) return { path };
  throw new CwndError('not_found', `cannot fetch Linux ${series}: this host has no Debian mirror`, {
    cure: otherSystemAdvice(),
  });
}

export async function findKernel(
  choice: string | undefined,
  signal: AbortSignal,
  notify: Notify,
): Promise<Kernel> {
  const source = locateKernel(choice);
  if ('path' in source) return new Kernel(source.path);
  return new Kernel(await fetchKernel(source.series, { mirrors: source.mirrors, signal, notify }));
}
