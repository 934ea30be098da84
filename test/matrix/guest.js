const PATIENCE_MS = 420_000;

/** As `await using`, which Node 20 lacks. */
export async function disposing(resource, action) {
  try {
    await action(resource);
  } finally {
    await resource[Symbol.asyncDispose]();
  }
}

/** Waits for a guest to write "exit N" to the serial port `port`, and prints all that it wrote. */
export async function untilExit(qemu, title, signal, port = 'output') {
  let output = '';
  const step = () => {
    const before = output;
    output = qemu.read(port);
    return /^exit \d+$/m.test(output) ? 'done' : output === before ? 'waiting' : 'progress';
  };
  try {
    await qemu.until(step, PATIENCE_MS, signal);
  } finally {
    console.log(`\n=== ${title}\n${output}`);
  }
  if (!/^exit 0$/m.test(output)) throw qemu.failure('failed its tests');
}
