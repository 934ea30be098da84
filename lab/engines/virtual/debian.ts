/** Debian's kernels, fetched into the cache. */
import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { CwndError } from '../../../loader/base/index.js';
import { cacheDirectory, cachePath, whileLocked } from '../../base/cache.js';
import type { Notify } from '../../base/notify.js';
import { DebianArchive, type Mirrors } from './debian-archive.js';

/** The suites that may carry each series. The newest kernel of it in any of them is taken. */
const SUITES = new Map([
  ['6.1', ['bookworm', 'bookworm-security']],
  ['6.12', ['trixie', 'trixie-security']],
  ['7', ['trixie-backports', 'sid']],
]);
export const SERIES = [...SUITES.keys()];
const GUEST_FLAVOUR = 'amd64';

/** Where a kernel is, or will be once it has been fetched. */
export function cachedKernel(series: string, flavour = GUEST_FLAVOUR): string {
  return join(cachePath('kernels'), flavour === GUEST_FLAVOUR ? series : `${series}-${flavour}`);
}

/** The packages with the image, config and modules: one until Linux 6, and several since. */
async function packagesOf(
  archive: DebianArchive,
  series: string,
  flavour: string,
): Promise<string[]> {
  const image = (await archive.field(`linux-image-${flavour}`, 'Depends'))
    .map((depends) => /linux-image-\S+/.exec(depends)?.[0])
    .find((name) => name?.startsWith(`linux-image-${series}.`));
  if (image === undefined) {
    throw new CwndError('not_found', `Debian's mirror has no Linux ${series}`, {
      cure: 'Give --kernel another series, or the path of a kernel.',
    });
  }
  const [depends = ''] = await archive.field(image, 'Depends');
  return [image, ...(depends.match(/linux-(?:base|binary|modules)-\d\S+/g) ?? [])];
}

/**
 * Returns a directory laid out like a root. One that is in the cache is never updated. `flavour`
 * is Debian's, such as "arm64-16k".
 */
export async function fetchKernel(
  series: string,
  options: { mirrors: Mirrors; signal: AbortSignal; notify: Notify; flavour?: string },
): Promise<string> {
  const { flavour = GUEST_FLAVOUR, ...rest } = options;
  const target = cachedKernel(series, flavour);
  cacheDirectory('kernels');
  await whileLocked(target, rest.signal, async () => {
    if (existsSync(target)) return;
    using archive = new DebianArchive({
      ...rest,
      suites: SUITES.get(series) ?? [],
      architecture: flavour.replace(/-.*/, ''),
      directory: `${target}.partial`,
    });
    await archive.update();
    renameSync(await archive.unpack(await packagesOf(archive, series, flavour)), target);
  });
  return target;
}
