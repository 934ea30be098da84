/** A thread that runs jobs on the model, one at a time. */
import { parentPort } from 'node:worker_threads';
import { CwndError } from '../../../loader/base/index.js';
import type { Job } from '../../experiment/job.js';
import type { WorkerMessage } from './messages.js';
import { runModel } from './run.js';

const PROGRESS_MS = 100;

const tell = (message: WorkerMessage): void => parentPort?.postMessage(message);

parentPort?.on('message', (job: Job) => {
  let toldMs = performance.now();
  const onProgress = (timeUs: number): void => {
    if (performance.now() - toldMs < PROGRESS_MS) return;
    toldMs = performance.now();
    tell({ timeUs });
  };
  try {
    const outcome = runModel(job, {
      onProgress,
      sink: (kept, bytes) => tell({ kept, bytes: Uint8Array.from(bytes) }),
    });
    tell({ outcome });
  } catch (error) {
    if (!(error instanceof CwndError)) throw error;
    tell({ failure: { code: error.code, message: error.message, cure: error.cure } });
  }
});
