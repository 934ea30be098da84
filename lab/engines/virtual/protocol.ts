/** What passes between the host and a guest. The job goes in by fw_cfg, and messages out by UART. */
import { openSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { CwndError, type ErrorCode } from '../../../loader/base/index.js';
import { Descriptor, u32 } from '../../../loader/native/index.js';
import type { CheckResult } from '../../check/checks.js';
import type { Job } from '../../experiment/job.js';
import type { Outcome } from '../../results/result.js';

export const JOB_NAME = 'opt/cwnd/job';
export const WARM_UP_JOB = '/warm-up.job';
export const MAX_JOB_BYTES = 64 << 20;
const LENGTH_BYTES = 4;

/** Run the job's scenario, or check its one algorithm on its link. */
export type Task = 'run' | 'check';

export type GuestMessage =
  | { timeUs: number }
  | { outcome: Outcome }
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
export function encodeJob(task: Task, { scenario, seed, objects }: Job): Buffer {
  const used = [...objects].filter(([source]) =>
    scenario.flows.some(
      ({ algorithm }) => algorithm && 'source' in algorithm && algorithm.source === source,
    ),
  );
  const wire: WireJob = {
    task,
    scenario,
    seed,
    objects: used.map(([source, bytes]) => [source, bytes.toString('base64')]),
  };
  const packed = gzipSync(JSON.stringify(wire));
  if (LENGTH_BYTES + packed.length > MAX_JOB_BYTES) {
    throw new CwndError('invalid', "the scenario's objects and traces are too large for a guest", {
      cure: `Compressed, they may come to ${MAX_JOB_BYTES >> 20} MiB.`,
    });
  }
  return Buffer.concat([u32(packed.length), packed]);
}

/** The file may seem longer than the job, which therefore begins with its length. */
export function readJob(path: string): Job & { task: Task } {
  using file = new Descriptor(openSync(path, 'r'));
  const packed = file.read(file.read(LENGTH_BYTES, 0).readUInt32LE(), LENGTH_BYTES);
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
