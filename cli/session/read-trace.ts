import { setImmediate } from 'node:timers/promises';
import type { TraceFile, TraceRecord } from '../../loader/watch/index.js';
import { note } from '../terminal/output.js';
import { Progress } from './progress.js';

const BATCH_RECORDS = 1024;
/** A smaller file is done before a bar could be read. */
const SHOW_PROGRESS_BYTES = 4 << 20;

/** Reads a whole trace in batches, with a progress bar, and then tells of anything odd about it. */
export async function readTrace(
  file: TraceFile,
  signal: AbortSignal,
  take: (batch: TraceRecord[]) => Promise<void> | void,
): Promise<void> {
  {
    using progress = new Progress();
    let batch: TraceRecord[] = [];
    for (const record of file.records()) {
      if (batch.push(record) < BATCH_RECORDS) continue;
      await take(batch);
      batch = [];
      if (file.size > SHOW_PROGRESS_BYTES)
        progress.update(`reading ${file.path}`, file.position / file.size);
      await setImmediate();
      signal.throwIfAborted();
    }
    await take(batch);
  }
  for (const warning of file.warnings) note(`warning: ${warning}`);
}
