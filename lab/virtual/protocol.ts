/** What passes between the host and a guest. The job goes in by fw_cfg, and messages out by UART. */
import { gunzipSync, gzipSync } from 'node:zlib';
import type { ErrorCode } from '../../loader/errors.js';
import type { Job } from '../engine.js';
import type { Outcome } from '../results/result.js';

export const JOB_NAME = 'opt/cwnd/job';
export const WARM_UP_JOB = '/warm-up.job';

export type GuestMessage =
  | { timeUs: number }
  | { outcome: Outcome }
  | {
      error: {
        code: ErrorCode;
        message: string;
        cure: string | undefined;
        log: string | undefined;
      };
    };

type WireJob = Omit<Job, 'objects'> & { objects: [source: string, base64: string][] };

/** Only the objects that the scenario uses go in, so other points of a sweep cannot affect it. */
export function encodeJob({ scenario, seed, objects }: Job): Buffer {
  const used = [...objects].filter(([source]) =>
    scenario.flows.some(
      ({ algorithm }) => algorithm && 'source' in algorithm && algorithm.source === source,
    ),
  );
  const wire: WireJob = {
    scenario,
    seed,
    objects: used.map(([source, bytes]) => [source, bytes.toString('base64')]),
  };
  return gzipSync(JSON.stringify(wire));
}

export function decodeJob(bytes: Buffer): Job {
  const wire = JSON.parse(gunzipSync(bytes).toString()) as WireJob;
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
