/** For doctor: every step of the virtual engine that can be tried without a download or a boot. */
import { statSync } from 'node:fs';
import { requireProgram, runProgram } from '../../../loader/system/index.js';
import { cachePath, checkCache } from '../../base/cache.js';
import { requireEmulator, requireModules } from './engine.js';
import { locateKernel } from './find-kernel.js';
import { guestFiles, NETWORK_MODULES } from './guest-files.js';
import { Kernel, rootOnlyImage } from './kernel.js';
import { QEMU } from './qemu.js';
import { GUEST_MAIN } from './saved-guest.js';

const READABLE_BY_OTHERS = 0o004;

function probeKernel(): string {
  const source = locateKernel(undefined);
  if ('series' in source) {
    checkCache('kernels');
    for (const program of ['dpkg-deb', 'xz']) requireProgram(program);
    return `Linux ${source.series} is yet to be fetched`;
  }
  // doctor runs under sudo, and the lab does not.
  const installed = !source.path.startsWith(cachePath('kernels'));
  if (installed && !(statSync(source.path).mode & READABLE_BY_OTHERS))
    throw rootOnlyImage(source.path);
  const kernel = new Kernel(source.path);
  requireModules(kernel, ['tbf']);
  kernel.modules.read(NETWORK_MODULES);
  return `Linux ${kernel.release}`;
}

export function probeVirtual(): string {
  requireEmulator();
  const version = /version (\S+)/.exec(runProgram(QEMU, ['--version']).toString())?.[1];
  guestFiles(GUEST_MAIN);
  checkCache('guests');
  return `QEMU ${version ?? 'of unknown version'}; ${probeKernel()}`;
}
