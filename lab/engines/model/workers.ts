/** Threads for the model's runs. One that is idle keeps its translations, and does not keep Node alive. */
import { Worker } from 'node:worker_threads';
import { CwndError, packagePath } from '../../../loader/base/index.js';
import { usedObjects, type Job } from '../../experiment/job.js';
import type { Outcome } from '../../results/result.js';
import type { RunControl } from '../engine.js';
import type { WorkerMessage } from './messages.js';

/** A bundle of worker-main.ts, which starts sooner. */
const WORKER_FILE = 'dist/bin/model-worker.cjs';

const idle: Worker[] = [];

export async function runInWorker(job: Job, control: RunControl): Promise<Outcome> {
  const { signal, onProgress, sink } = control;
  signal.throwIfAborted();
  const worker = idle.pop() ?? new Worker(packagePath(WORKER_FILE), { execArgv: [] });
  let fail: (error: unknown) => void = () => undefined;
  const stop = (): void => fail(signal.reason);
  try {
    const outcome = await new Promise<Outcome>((resolve, reject) => {
      fail = reject;
      const take = (message: WorkerMessage): void => {
        if ('timeUs' in message) onProgress(message.timeUs);
        else if ('kept' in message) sink?.(message.kept, Buffer.from(message.bytes.buffer));
        else if ('outcome' in message) resolve(message.outcome);
        else throw new CwndError(message.failure.code, message.failure.message, message.failure);
      };
      worker.on('error', fail).on('message', (message: WorkerMessage) => {
        try {
          take(message);
        } catch (error) {
          fail(error);
        }
      });
      signal.addEventListener('abort', stop);
      worker.ref();
      worker.postMessage({ ...job, objects: usedObjects(job) });
    });
    worker.off('error', fail).removeAllListeners('message').unref();
    idle.push(worker);
    return outcome;
  } catch (error) {
    await worker.removeAllListeners('message').terminate();
    throw error;
  } finally {
    signal.removeEventListener('abort', stop);
  }
}
