/** What passes between the host and a guest. The job is in its memory, and messages go out by UART. */
import { gunzipSync, gzipSync } from 'node:zlib';
import { CwndError, type ErrorCode } from '../../../loader/base/index.js';
import { u32 } from '../../../loader/native/index.js';
import type { CheckResult } from '../../check/checks.js';
import { usedObjects, type Job } from '../../experiment/job.js';
import type { KeptKind } from '../../results/kept.js';
import type { Outcome } from '../../results/result.js';

/** The physical address of an NVDIMM, which the guest's kernel leaves alone. */
export const JOB_ADDRESS = 2 ** 32;
export const WARM_UP_JOB = '/warm-up.job';
export const MAX_JOB_BYTES = 64 << 20;
const LENGTH_BYTES = 4;

/** Run the job's scenario, or check its one algorithm on its link. */
export type Task = 'run' | 'check';

/** The bytes of each file in the guest's outbox. */
export type KeptSizes = Partial<Record<KeptKind, number>>;

export type GuestMessage =
  | { pausedUs: number }
  | { timeUs: number }
  | { outcome: Outcome; kept: KeptSizes }
  | { check: CheckResult }
  | {
      error: {
        code: ErrorCode;
        message: string;
        cure: string | undefined;
        log: string | undefined;
      };
    };

type WireJob = Omit<Job, 'objects'> & { task: Task; objects: [source: string, base64: string][] };

/** Only the objects that the scenario uses go in, so other points of a sweep cannot affect it. */
export function encodeJob(task: Task, job: Job): Buffer {
  const { scenario, seed, keep } = job;
  const wire: WireJob = {
    task,
    scenario,
    seed,
    keep,
    objects: Array.from(usedObjects(job), ([source, bytes]) => [source, bytes.toString('base64')]),
  };
  const packed = gzipSync(JSON.stringify(wire));
  if (LENGTH_BYTES + packed.length > MAX_JOB_BYTES) {
    throw new CwndError('invalid', "the scenario's objects and traces are too large for a guest", {
      cure: `Compressed, they may come to ${MAX_JOB_BYTES >> 20} MiB.`,
    });
  }
  return Buffer.concat([u32(packed.length), packed]);
}

/** `bytes` may go on after the job, which therefore begins with its length. */
export function decodeJob(bytes: Buffer): Job & { task: Task } {
  const packed = bytes.subarray(LENGTH_BYTES, LENGTH_BYTES + bytes.readUInt32LE());
  const wire = JSON.parse(gunzipSync(packed).toString()) as WireJob;
  return {
    ...wire,
    objects: new Map(wire.objects.map(([source, text]) => [source, Buffer.from(text, 'base64')])),
  };
}

/** One line. A UART is slow, so a long message is compressed. */
export function encodeMessage(message: GuestMessage): string {
  const json = JSON.stringify(message);
  return `${json.length < 100 ? json : gzipSync(json).toString('base64')}\n`;
}

export function decodeMessage(line: string): GuestMessage {
  const json = line.startsWith('{') ? line : gunzipSync(Buffer.from(line, 'base64')).toString();
  return JSON.parse(json) as GuestMessage;
}
