// Runs the kernel tests in guests, from this checkout's build. It needs no privilege.
//   node test/matrix/main.js [KERNEL...] [-- VITEST ARGUMENTS]
import { inParallel } from '#dist/lab/base/parallel.js';
import { writeCpio } from '#dist/lab/engines/virtual/cpio.js';
import { guestsAtOnce } from '#dist/lab/engines/virtual/engine.js';
import {
  addModules,
  GUEST_PACKAGE,
  guestFiles,
  NETWORK_MODULES,
} from '#dist/lab/engines/virtual/guest-files.js';
import { bootArguments } from '#dist/lab/engines/virtual/machine.js';
import { Qemu } from '#dist/lab/engines/virtual/qemu.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { disposing, untilExit } from './guest.js';
import { findKernels } from './kernels.js';

const INIT = 'test/matrix/init.js';

const split = process.argv.includes('--') ? process.argv.indexOf('--') : process.argv.length;
const named = process.argv.slice(2, split);
const stop = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop.abort());

/** The guest sees this machine's files, read-only, and runs vitest among them. */
async function testOn(kernel) {
  await disposing(new Qemu(), async (qemu) => {
    const files = guestFiles(INIT);
    const job = {
      node: process.execPath,
      cwd: packagePath('.'),
      path: process.env.PATH,
      args: process.argv.slice(split + 1),
    };
    files.set('/job.json', Buffer.from(JSON.stringify(job)));
    addModules(files, kernel.modules, {
      all: [
        'virtio_pci',
        '9pnet_virtio',
        '9p',
        'inet_diag',
        'tcp_diag',
        'tcp_bbr',
        'tcp_cdg',
        'tls',
        ...NETWORK_MODULES,
      ],
    });
    writeCpio(qemu.path('initramfs'), files);
    qemu.start([
      ...['-accel', 'tcg', '-cpu', 'Nehalem', '-m', '2048'],
      // Its clock counts instructions, so that a busy host does not make its TCP time out.
      ...['-icount', 'shift=1'],
      ...['-initrd', 'initramfs', '-serial', 'file:output'],
      ...['-virtfs', 'local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap'],
      ...bootArguments(kernel, `${GUEST_PACKAGE}/${INIT}`),
    ]);
    await untilExit(qemu, `Linux ${kernel.release}`, stop.signal);
  });
}

const outcomes = new Map((await findKernels(named, stop.signal)).map((each) => [each, 'not run']));
await inParallel([...outcomes.keys()], guestsAtOnce(), stop.signal, async (kernel) => {
  const failure = ({ message, log }) => `${message}\n${log ?? ''}`;
  outcomes.set(kernel, await testOn(kernel).then(() => 'passed', failure));
});
for (const [{ release }, verdict] of outcomes) {
  console.log(`Linux ${release}: ${verdict}`);
  if (verdict !== 'passed') process.exitCode = 1;
}
