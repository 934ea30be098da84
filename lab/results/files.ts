/** Results on disk. */
import {
  lstatSync,
  mkdirSync,
  mkdtempSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { CwndError, errnoOf, reasonOf, unless, usageError } from '../../loader/base/index.js';
import { fileError, INPUT_LIMITS, nestsTooDeeply, readUserText } from '../../loader/input/index.js';
import { RESULT_FORMAT, type LabResult } from './result.js';
import { resultShape } from './shape.js';

export const RESULT_FILE = 'result.json';

const NOT_OURS = 'Give a file as cwnd wrote it.';
/** The longest string that V8 can hold. */
export const MAX_JSON_BYTES = 511 << 20;

/** Throws, with the true reason, if files could not be kept in `directory`. It leaves nothing. */
export function checkWritable(directory: string | undefined): void {
  if (directory === undefined) return;
  if (directory === '') throw usageError('the output directory has no name');
  const refuse = (why: string): CwndError =>
    new CwndError('failed', `cannot write to ${directory}: ${why}`, {
      cure: 'Choose another directory for the output.',
    });
  let nearest = directory;
  try {
    while (nearest !== dirname(nearest) && !unless(['ENOENT', 'ENOTDIR'], () => lstatSync(nearest)))
      nearest = dirname(nearest);
    if (!statSync(nearest, { throwIfNoEntry: false })?.isDirectory())
      throw refuse(`${nearest === directory ? 'it' : nearest} is not a directory`);
    rmdirSync(mkdtempSync(join(nearest, '.cwnd-')));
  } catch (error) {
    if (!errnoOf(error)) throw error;
    // As /proc and /sys answer.
    throw refuse(errnoOf(error) === 'ENOENT' ? `${nearest} takes no new files` : reasonOf(error));
  }
}

/** A reader finds the old file or the new one, never a part. */
export function writeWhole(path: string, data: string | Buffer): void {
  const partial = `${path}.${process.pid}.partial`;
  try {
    mkdirSync(dirname(path), { recursive: true });
    try {
      writeFileSync(partial, data);
      renameSync(partial, path);
    } finally {
      rmSync(partial, { force: true });
    }
  } catch (error) {
    throw fileError('write', path, error);
  }
}

export function writeJson(path: string, value: unknown): void {
  writeWhole(path, `${JSON.stringify(value)}\n`);
}

export function readJson(path: string): unknown {
  return parseJson(path, readUserText(path, MAX_JSON_BYTES));
}

export function parseJson(path: string, text: string): unknown {
  if (text.trim() === '') throw new CwndError('invalid', `${path} is empty`, { cure: NOT_OURS });
  if (nestsTooDeeply(text))
    throw new CwndError('invalid', `${path} is nested more than ${INPUT_LIMITS.nesting} deep`, {
      cure: NOT_OURS,
    });
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new CwndError('invalid', `${path} is not JSON: ${reasonOf(error)}`, { cure: NOT_OURS });
  }
}

/** Throws unless `value`, from the file at `path`, is of this kind. */
export function checkFormat(
  path: string,
  value: unknown,
  kind: { name: string; format: number; shape: z.ZodType },
): void {
  const format = z.looseObject({ format: z.number() }).safeParse(value).data?.format;
  if (format !== undefined && format > kind.format)
    throw new CwndError('invalid', `${path} has format ${format}`, {
      cure: 'Upgrade cwnd to read it.',
    });
  const fault =
    format === kind.format ? kind.shape.safeParse(value).error?.issues[0]?.path : ['format'];
  if (!fault) return;
  throw new CwndError(
    'invalid',
    `${path} is not a ${kind.name}: ${fault.join('.')} is missing or wrong`,
    {
      cure: NOT_OURS,
    },
  );
}

export function asResult(path: string, value: unknown): LabResult {
  checkFormat(path, value, { name: 'lab result', format: RESULT_FORMAT, shape: resultShape });
  return value as LabResult;
}

export function readResult(path: string): LabResult {
  return asResult(path, readJson(path));
}
