/** What a worker thread tells of the job that it was given. */
import type { ErrorCode } from '../../../loader/base/index.js';
import type { KeptKind } from '../../results/kept.js';
import type { Outcome } from '../../results/result.js';

export type WorkerMessage =
  | { timeUs: number }
  | { kept: KeptKind; bytes: Uint8Array }
  | { outcome: Outcome }
  | { failure: { code: ErrorCode; message: string; cure: string | undefined } };
