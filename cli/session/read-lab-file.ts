/** For commands that take a trace, a lab result or a scorecard, and tell them by their contents. */
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { asScorecard } from '../../lab/evaluate/files.js';
import { SCORECARD_FILE, type Scorecard } from '../../lab/evaluate/scorecard.js';
import { asResult, readJson, RESULT_FILE } from '../../lab/results/files.js';
import type { LabResult } from '../../lab/results/result.js';
import { CwndError } from '../../loader/base/index.js';
import { TraceFile } from '../../loader/watch/index.js';

/** A directory stands for what the lab has kept in it. */
export function filesAt(path: string): [string, ...string[]] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  const [result, scorecard] = [join(path, RESULT_FILE), join(path, SCORECARD_FILE)];
  if (!existsSync(scorecard)) return [result];
  return existsSync(result) ? [result, scorecard] : [scorecard];
}

/** Undefined if it is not a trace, and so may be the lab's. */
export function openTrace(path: string): TraceFile | undefined {
  try {
    return new TraceFile(path);
  } catch (error) {
    if (
      error instanceof CwndError &&
      error.message.includes('is not a trace') &&
      /\.json$/i.test(path)
    )
      return undefined;
    throw error;
  }
}

export function readLabFile(path: string): { scorecard: Scorecard } | { result: LabResult } {
  const value = readJson(path);
  const scorecard = asScorecard(path, value);
  return scorecard ? { scorecard } : { result: asResult(path, value) };
}
