/** For commands that take a trace or a file of results, and tell them by their contents. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { asScorecard } from '../../lab/evaluate/files.js';
import { SCORECARD_FILE, type Scorecard } from '../../lab/evaluate/scorecard.js';
import { asResult, MAX_JSON_BYTES, parseJson, RESULT_FILE } from '../../lab/results/files.js';
import type { LabResult } from '../../lab/results/result.js';
import { decodeText, isDirectory, tooLarge } from '../../loader/input/index.js';
import type { TryResult } from '../../loader/trial/index.js';
import {
  NotATrace,
  TraceParser,
  type HeaderRecord,
  type TraceRecord,
} from '../../loader/watch/index.js';
import { note } from '../terminal/output.js';
import { Progress } from './progress.js';
import { isStdin, type Source } from './source.js';
import { asTryResult } from './try-file.js';

/** A smaller file is done before a bar could be read. */
const SHOW_PROGRESS_BYTES = 4 << 20;

export type LabFile = { scorecard: Scorecard } | { result: LabResult } | { tried: TryResult };

export interface OpenTrace {
  header: HeaderRecord;
  /** Complete once it has been read. */
  warnings: Set<string>;
  /** Gives every record from the header on, with a progress bar, and then tells of anything odd. */
  read: (take: (batch: TraceRecord[]) => Promise<void> | void) => Promise<void>;
}

/** A directory stands for what the lab has kept in it. */
export function filesAt(path: string): [string, ...string[]] {
  if (isStdin(path) || !isDirectory(path)) return [path];
  const [result, scorecard] = [join(path, RESULT_FILE), join(path, SCORECARD_FILE)];
  if (!existsSync(scorecard)) return [result];
  return existsSync(result) ? [result, scorecard] : [scorecard];
}

/** By its name, or where that does not tell, by how it starts. */
function mayBeLabFile({ name, size }: Source, start: Buffer[]): boolean {
  if (size !== undefined && /\.jsonl?(\.gz)?$/i.test(name)) return /\.json(\.gz)?$/i.test(name);
  return /^[^!-~]*\{(?!"type")/.test(Buffer.concat(start).toString('latin1', 0, 256));
}

async function readLabFile(
  name: string,
  start: Buffer[],
  rest: AsyncIterable<Buffer>,
): Promise<LabFile> {
  const chunks: Buffer[] = [Buffer.concat(start)];
  let length = chunks[0]?.length ?? 0;
  for await (const chunk of rest) {
    if ((length += chunk.length) > MAX_JSON_BYTES) throw tooLarge(name, MAX_JSON_BYTES);
    chunks.push(chunk);
  }
  const value = parseJson(name, decodeText(name, Buffer.concat(chunks)));
  const tried = asTryResult(name, value);
  if (tried) return { tried };
  const scorecard = asScorecard(name, value);
  return scorecard ? { scorecard } : { result: asResult(name, value) };
}

/** A trace is read only as far as its header. The lab's files are read whole. */
export async function openContents(source: Source): Promise<OpenTrace | LabFile> {
  const { name, size = 0 } = source;
  const [chunks, parser] = [source.chunks(), new TraceParser(name, new Set())];
  const start: Buffer[] = [];
  let batch: TraceRecord[] = [];
  let ended = false;
  const advance = async (kept?: Buffer[]): Promise<boolean> => {
    if (ended) return false;
    const { done = false, value } = await chunks.next();
    if (value) kept?.push(value);
    ended = done;
    batch = [...(value ? parser.push(value) : parser.end())];
    return true;
  };
  try {
    while (batch.length === 0) await advance(start);
  } catch (error) {
    if (!(error instanceof NotATrace && mayBeLabFile(source, start))) throw error;
    if (size > MAX_JSON_BYTES) throw tooLarge(name, MAX_JSON_BYTES);
    return readLabFile(name, start, chunks);
  }

  const read: OpenTrace['read'] = async (take) => {
    {
      using progress = new Progress();
      do {
        await take(batch);
        if (size > SHOW_PROGRESS_BYTES) progress.update(`reading ${name}`, source.position / size);
      } while (await advance());
    }
    for (const warning of parser.warnings) note(`warning: ${warning}`);
  };
  return { header: batch[0] as HeaderRecord, warnings: parser.warnings, read };
}
