// Boots the initramfs that arm64-root has made, on one of Debian's arm64 kernels.
//   node test/systems/arm64.js INITRAMFS FLAVOUR
import { appendFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeCpio } from '#dist/lab/engines/virtual/cpio.js';
import { fetchKernel } from '#dist/lab/engines/virtual/debian.js';
import { debianMirrors } from '#dist/lab/engines/virtual/debian-archive.js';
import { addModules, NETWORK_MODULES } from '#dist/lab/engines/virtual/guest-files.js';
import { imageIn } from '#dist/lab/engines/virtual/kernel.js';
import { Modules } from '#dist/lab/engines/virtual/modules.js';
import { Qemu } from '#dist/lab/engines/virtual/qemu.js';
import { disposing, untilExit } from '../matrix/guest.js';
import { notify } from '../matrix/kernels.js';

const MACHINES = {
  arm64: { series: '6.12', cpu: 'cortex-a72', pageKb: 4 },
  'arm64-16k': { series: '7', cpu: 'cortex-a76', pageKb: 16 },
};

const [initramfs, flavour] = process.argv.slice(2);
const { series, cpu, pageKb } = MACHINES[flavour];
const { signal } = new AbortController();
const root = await fetchKernel(series, { mirrors: debianMirrors(), signal, notify, flavour });
const [release] = readdirSync(join(root, 'usr/lib/modules'));

await disposing(new Qemu(), async (qemu) => {
  const files = new Map();
  addModules(files, new Modules(join(root, 'usr/lib/modules', release)), { all: NETWORK_MODULES });
  // The kernel unpacks one archive after another.
  writeCpio(qemu.path('initramfs'), files);
  appendFileSync(qemu.path('initramfs'), readFileSync(initramfs));
  qemu.start(
    [
      ...['-machine', 'virt', '-cpu', cpu, '-smp', '2', '-m', '2048'],
      ...['-kernel', imageIn(root), '-initrd', 'initramfs'],
      ...['-append', `console=ttyAMA0 quiet panic=-1 cryptomgr.notests page_kb=${pageKb}`],
    ],
    'qemu-system-aarch64',
  );
  await untilExit(qemu, `Linux ${release}`, signal, 'console');
}).catch(({ message }) => {
  console.error(message);
  process.exitCode = 1;
});
