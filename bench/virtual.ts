/** Runs guest-main.ts in virtual time, where a nanosecond is an instruction. */
import { writeCpio } from '../lab/engines/virtual/cpio.js';
import { findKernel } from '../lab/engines/virtual/find-kernel.js';
import { addModules, GUEST_PACKAGE, guestFiles } from '../lab/engines/virtual/guest-files.js';
import { patienceMs, virtualTimeArguments } from '../lab/engines/virtual/machine.js';
import { Qemu } from '../lab/engines/virtual/qemu.js';
import { algorithmNames } from '../loader/algorithm/index.js';
import { packagePath } from '../loader/base/index.js';
import type { Figure } from './figure.js';

const MAIN = 'dist/bench/guest-main.js';

export async function* virtual(signal: AbortSignal): AsyncGenerator<Figure, void> {
  const kernel = await findKernel(undefined, signal, () => undefined);
  const files = guestFiles(MAIN);
  for (const name of algorithmNames()) {
    const path = `dist/bpf/algorithms/${name}.bpf.o`;
    files.set(`${GUEST_PACKAGE}/${path}`, packagePath(path));
  }
  addModules(files, kernel.modules, { all: ['tcp_bbr'] });
  await using qemu = new Qemu();
  writeCpio(qemu.path('initramfs'), files);
  qemu.start([...virtualTimeArguments(kernel, MAIN), '-initrd', 'initramfs']);
  for (let index = 0; ; index++) {
    const next = (): string | undefined => qemu.read('messages').split('\n').slice(0, -1)[index];
    await qemu.until(() => (next() ? 'done' : 'waiting'), patienceMs(), signal);
    if (next() === 'done') return;
    yield JSON.parse(next() ?? '') as Figure;
  }
}
