/**
 * Process 1 of a lab guest. It gets ready, and stops the machine so that the host can save it.
 * Each run then resumes from that point, with its own job.
 */
import { openSync, writeFileSync, writeSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { CwndError } from '../../../loader/base/index.js';
import { kernelWarning } from '../../check/kernel-log.js';
import { runChecks } from '../../check/trials.js';
import { runExperiment } from '../../experiment/experiment.js';
import type { Job } from '../../experiment/job.js';
import { loadModules, mountSystem } from './guest-system.js';
import { encodeMessage, JOB_NAME, readJob, WARM_UP_JOB, type GuestMessage } from './protocol.js';

const PVPANIC_PORT = 0x505;

mountSystem();
loadModules('boot');

// Pages for all sockets together. The default is a share of the guest's small memory.
writeFileSync('/proc/sys/net/ipv4/tcp_mem', '300000 300000 300000');
const uart = openSync('/dev/ttyS1', 'w');
const send = (message: GuestMessage): void => writeFileSync(uart, encodeMessage(message));

// A short run now compiles the code that every run needs, so that flows start on time.
await runExperiment(readJob(WARM_UP_JOB), { virtual: true });
await setTimeout(500);

// The guest stops itself, at the same instruction every time, which the host could not do.
writeSync(openSync('/dev/port', 'w'), Buffer.of(1), 0, 1, PVPANIC_PORT);

const onProgress = (timeUs: number): void => send({ timeUs });

async function run(job: Job): Promise<void> {
  const outcome = await runExperiment(job, { virtual: true, onProgress });
  const warning = kernelWarning();
  if (warning) throw new CwndError('failed', `the guest's kernel gave a warning: ${warning}`);
  send({ outcome });
}

try {
  const { task, ...job } = readJob(`/sys/firmware/qemu_fw_cfg/by_name/${JOB_NAME}/raw`);
  for (const { algorithm } of job.scenario.flows) {
    if (algorithm && 'kernel' in algorithm) loadModules(`tcp_${algorithm.kernel}`);
  }
  if (task === 'run') await run(job);
  else for await (const check of runChecks(job, onProgress)) send({ check });
} catch (error) {
  if (!(error instanceof CwndError)) throw error;
  send({ error: { code: error.code, message: error.message, cure: error.cure, log: error.log } });
}
// The host ends the machine. If process 1 did, the kernel would panic with output still unsent.
setInterval(() => undefined, 1e6);
