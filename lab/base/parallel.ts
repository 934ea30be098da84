import { setMaxListeners } from 'node:events';

export const MOST_JOBS = 1024;

/** Runs `work` on each item, `jobs` at a time. The first failure stops the rest, and is thrown. */
export async function inParallel<T>(
  items: readonly T[],
  jobs: number,
  outer: AbortSignal,
  work: (item: T, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const failed = new AbortController();
  const signal = AbortSignal.any([outer, failed.signal]);
  // Every job listens, and past ten Node would warn of a leak.
  setMaxListeners(0, signal);
  const queue = items.values();
  const worker = async (): Promise<void> => {
    for (const item of queue) {
      if (signal.aborted) return;
      await work(item, signal).catch((error: unknown) => failed.abort(error));
    }
  };
  await Promise.all(Array.from({ length: jobs }, worker));
  signal.throwIfAborted();
}
