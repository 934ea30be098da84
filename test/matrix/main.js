// Runs the kernel tests in guests, from this checkout's build. It needs no privilege.
//   node test/matrix/main.js [--fetch] [KERNEL...] [-- VITEST ARGUMENTS]
import { writeCpio } from '#dist/lab/virtual/cpio.js';
import { findKernel } from '#dist/lab/virtual/find-kernel.js';
import {
  addModules,
  GUEST_PACKAGE,
  guestFiles,
  NETWORK_MODULES,
} from '#dist/lab/virtual/guest-files.js';
import { bootArguments } from '#dist/lab/virtual/machine.js';
import { Qemu } from '#dist/lab/virtual/qemu.js';
import { packagePath } from '#dist/loader/paths.js';

const INIT = 'test/matrix/init.js';
const PATIENCE_MS = 420_000;

const split = process.argv.includes('--') ? process.argv.indexOf('--') : process.argv.length;
const own = process.argv.slice(2, split);
const named = own.filter((arg) => arg !== '--fetch');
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
        ...NETWORK_MODULES,
      ],
    });
    writeCpio(qemu.path('initramfs'), files);
    qemu.start([
      ...[
        '-accel',
        'tcg',
        '-cpu',
        'Nehalem',
        '-m',
        '2048',
        '-initrd',
        'initramfs',
        '-serial',
        'file:output',
      ],
      ...['-virtfs', 'local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap'],
      ...bootArguments(kernel, `${GUEST_PACKAGE}/${INIT}`),
    ]);
    let output = '';
    const step = () => {
      const before = output;
      output = qemu.read('output');
      return /^exit \d+$/m.test(output) ? 'done' : output === before ? 'waiting' : 'progress';
    };
    try {
      await qemu.until(step, PATIENCE_MS, stop.signal);
    } finally {
      console.log(`\n=== Linux ${kernel.release}\n${output}`);
    }
    if (!/^exit 0$/m.test(output)) throw qemu.failure('failed its tests');
  });
}

async function disposing(resource, action) {
  try {
    await action(resource);
  } finally {
    await resource[Symbol.asyncDispose]();
  }
}

let last;
const notify = (activity) => activity !== last && console.error((last = activity));
const kernels = [];
for (const choice of named.length > 0 ? named : ['6.1', '6.12']) {
  kernels.push(await findKernel(choice, stop.signal, notify));
}
const outcomes = await Promise.allSettled(own.includes('--fetch') ? [] : kernels.map(testOn));
outcomes.forEach(({ status, reason }, i) => {
  const verdict = status === 'fulfilled' ? 'passed' : `${reason.message}\n${reason.cure ?? ''}`;
  console.log(`Linux ${kernels[i].release}: ${verdict}`);
  if (status !== 'fulfilled') process.exitCode = 1;
});
