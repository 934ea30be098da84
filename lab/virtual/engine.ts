/** The virtual engine: each run resumes a saved guest, in virtual time. It needs no privilege. */
import { openSync, readSync, writeFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { CwndError, required } from '../../loader/errors.js';
import { Descriptor } from '../../loader/native/libc.js';
import { requireProgram } from '../../loader/programs.js';
import { suggest } from '../../loader/suggest.js';
import type { Engine, Job, Notify, RunControl } from '../engine.js';
import { qdiscsOf } from '../network/qdiscs.js';
import type { Outcome } from '../results/result.js';
import type { Scenario } from '../scenario/scenario.js';
import { findKernel } from './find-kernel.js';
import type { Kernel } from './kernel.js';
import { patienceMs, resume, savedGuest } from './machine.js';
import { decodeMessage, encodeJob } from './protocol.js';
import { Qemu, QEMU } from './qemu.js';

/** What one QEMU comes to on the host, with its translated code. */
const GUEST_BYTES = 1 << 30;

function checkScenario(kernel: Kernel, scenario: Scenario): void {
  const qdiscs = qdiscsOf(scenario).filter((kind) => !kind.endsWith('fifo'));
  const modules = ['veth', 'cls_bpf', 'qemu_fw_cfg', ...qdiscs.map((kind) => `sch_${kind}`)];
  const missing = modules.filter((name) => !kernel.modules.has(name));
  if (missing.length > 0) {
    throw new CwndError('unsupported', `Linux ${kernel.release} lacks ${missing.join(', ')}`, {
      cure: 'Use --kernel 6.12, or build the kernel with them.',
    });
  }
  const known = kernel.modules.algorithms();
  for (const { algorithm } of scenario.flows) {
    if (!algorithm || !('kernel' in algorithm) || known.includes(algorithm.kernel)) continue;
    throw new CwndError(
      'usage',
      `Linux ${kernel.release} has no congestion control "${algorithm.kernel}"`,
      {
        cure: suggest(algorithm.kernel, known),
      },
    );
  }
}

async function runInGuest(
  kernel: Kernel,
  saved: string,
  job: Job,
  control: RunControl,
): Promise<Outcome> {
  await using qemu = new Qemu();
  writeFileSync(qemu.path('job'), encodeJob(job));
  // A file and not a pipe: a pipe can fill, and the guest would notice how fast we read it.
  using messages = new Descriptor(openSync(qemu.path('messages'), 'w+'));
  resume(qemu, kernel, saved);

  const chunk = Buffer.alloc(1 << 20);
  let pending = '';
  let outcome: Outcome | undefined;
  const step = (): 'done' | 'progress' | 'waiting' => {
    const length = readSync(messages.fd, chunk);
    const lines = (pending + chunk.toString('latin1', 0, length)).split('\n');
    pending = lines.pop() ?? '';
    for (const message of lines.map(decodeMessage)) {
      if ('error' in message)
        throw new CwndError(message.error.code, message.error.message, message.error);
      if ('outcome' in message) outcome = message.outcome;
      else control.onProgress(message.timeUs);
    }
    return outcome ? 'done' : length > 0 ? 'progress' : 'waiting';
  };
  await qemu.until(step, patienceMs(), control.signal);
  return required(outcome, 'outcome');
}

export async function virtualEngine(
  choice: string | undefined,
  signal: AbortSignal,
  notify: Notify,
): Promise<Engine> {
  requireProgram(QEMU);
  const kernel = await findKernel(choice, signal, notify);
  let saved: string | undefined;
  return {
    name: 'virtual',
    kernel: kernel.release,
    parallelism: Math.max(
      1,
      Math.min(availableParallelism(), Math.floor(totalmem() / GUEST_BYTES)),
    ),
    check: (scenario) => checkScenario(kernel, scenario),
    async prepare(...args) {
      saved ??= await savedGuest(kernel, ...args);
    },
    run: (job, control) => runInGuest(kernel, required(saved, 'saved guest'), job, control),
  };
}
