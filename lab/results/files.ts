/** Results on disk. */
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { z } from 'zod';
import { CwndError, reasonOf } from '../../loader/base/index.js';
import { fileError, readUserText } from '../../loader/input/index.js';
import { RESULT_FORMAT, type LabResult } from './result.js';

/** The longest string that V8 can hold. */
const MAX_BYTES = 511 << 20;

const numbers = z.custom<number[]>(
  (value) => Array.isArray(value) && value.every((each) => typeof each === 'number'),
);
const flowTrace = z.looseObject({
  time_us: numbers,
  cwnd: numbers,
  ssthresh: numbers,
  rtt_us: numbers,
  bytes_delivered: numbers,
  retransmits: numbers,
  events: z.array(z.looseObject({ time_us: z.number(), name: z.string(), text: z.string() })),
});
const linkTrace = z.looseObject({
  time_us: numbers,
  queue_fill_min: numbers,
  queue_fill_mean: numbers,
  queue_fill_max: numbers,
});
const scenario = z.looseObject({
  links: z.array(z.looseObject({})),
  flows: z.array(z.looseObject({ cc: z.string() })),
});
const estimate = z.looseObject({ mean: z.number(), ci95: z.number().nullable() });

/** The structure that readers walk. Fields of later releases pass through. */
const shape = z.looseObject({
  plan: z.string(),
  name: z.string(),
  total_runs: z.number(),
  points: z
    .array(
      z.looseObject({
        settings: z.looseObject({}),
        scenario,
        summary: z.record(z.string(), estimate),
      }),
    )
    .min(1),
  runs: z.array(
    z.looseObject({
      index: z.number(),
      point: z.number(),
      links: z.array(z.looseObject({ trace: linkTrace })),
      flows: z.array(z.looseObject({ cc: z.string(), trace: flowTrace })),
    }),
  ),
  expect: z.array(z.looseObject({ metric: z.string(), where: z.looseObject({}) })),
  verdicts: z.array(z.looseObject({})),
  warnings: z.array(z.string()),
});

/** A reader finds the old file or the new one, never a part. */
export function writeJson(path: string, value: unknown): void {
  const partial = `${path}.${process.pid}.partial`;
  try {
    mkdirSync(dirname(path), { recursive: true });
    try {
      writeFileSync(partial, `${JSON.stringify(value)}\n`);
      renameSync(partial, path);
    } finally {
      rmSync(partial, { force: true });
    }
  } catch (error) {
    throw fileError('write', path, error);
  }
}

export function readResult(path: string): LabResult {
  const invalid = (why: string, cure = 'Give a file that cwnd lab run wrote.'): CwndError =>
    new CwndError('invalid', `${path} ${why}`, { cure });
  const text = readUserText(path, MAX_BYTES);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw invalid(`is not JSON: ${reasonOf(error)}`);
  }
  const format = z.looseObject({ format: z.number() }).safeParse(value).data?.format;
  if (format !== undefined && format > RESULT_FORMAT)
    throw invalid(`has format ${format}`, 'Upgrade cwnd to read it.');
  const fault =
    format === RESULT_FORMAT ? shape.safeParse(value).error?.issues[0]?.path : ['format'];
  if (fault) throw invalid(`is not a lab result: ${fault.join('.')} is missing or wrong`);
  return value as LabResult;
}
