/** A scorecard on disk, with a scenario file for each row that did not pass. */
import { existsSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { stringify } from 'smol-toml';
import { z } from 'zod';
import { CwndError } from '../../loader/base/index.js';
import { onFile } from '../../loader/input/index.js';
import type { Table } from '../../loader/input/toml-file.js';
import { checkFormat, readJson, writeWhole } from '../results/files.js';
import { listOf } from '../results/shape.js';
import type { Evaluation } from './evaluate.js';
import {
  CRITERIA,
  SCORECARD_FILE,
  SCORECARD_FORMAT,
  UNITS,
  VERDICTS,
  worstFirst,
  type Scorecard,
} from './scorecard.js';

export const rowShape = z.looseObject({
  path: z.string(),
  criterion: z.enum(CRITERIA),
  case: z.string(),
  unit: z.enum(UNITS),
  value: z.number(),
  worst: z.number(),
  low: z.number().nullable(),
  high: z.number().nullable(),
  baseline: z.number(),
  baseline_cc: z.string(),
  rule: z.string(),
  limit: z.number(),
  better: z.enum(['higher', 'lower']),
  verdict: z.enum(VERDICTS),
  scenario: z.string().optional(),
});

const shape = z.looseObject({
  plan: z.string(),
  engine: z.string(),
  kernel: z.string(),
  stand_ins: listOf(z.string()).optional(),
  seed: z.number(),
  paths: listOf(z.looseObject({ name: z.string(), description: z.string() })),
  algorithms: listOf(z.looseObject({ cc: z.string(), rows: listOf(rowShape, 1) }), 1),
  warnings: listOf(z.string()),
});

/** Undefined if it does not claim to be one. */
export function asScorecard(path: string, value: unknown): Scorecard | undefined {
  if (typeof value !== 'object' || value === null || !('algorithms' in value)) return undefined;
  checkFormat(path, value, { name: 'scorecard', format: SCORECARD_FORMAT, shape });
  return value as Scorecard;
}

/**
 * Refuses to write over the scorecard of another plan unless asked, and over any other file. Returns
 * the scorecard that is there.
 */
export function claimScorecard(
  directory: string,
  plan: string,
  overwrite = false,
): Scorecard | undefined {
  const path = join(directory, SCORECARD_FILE);
  if (!existsSync(path)) return undefined;
  const held = asScorecard(path, readJson(path));
  if (!held)
    throw new CwndError('conflict', `${path} is in the way, and is not a scorecard`, {
      cure: 'Choose another directory with -o, or move that file.',
    });
  if (held.plan === plan || overwrite) return held;
  throw new CwndError(
    'conflict',
    `${path} holds the scorecard of other algorithms, paths or flags`,
    {
      cure: 'Choose another directory with -o, or replace it with --overwrite.',
    },
  );
}

/** Removes the scenario files that a scorecard names. `directory` is where they are now. */
export function removeCases({ algorithms }: Scorecard, directory: string): void {
  for (const { scenario } of algorithms.flatMap(({ rows }) => rows)) {
    if (!scenario?.endsWith('.toml')) continue;
    const path = join(directory, basename(scenario));
    onFile('write', path, () => rmSync(path, { force: true }));
  }
}

export const slug = (text: string): string =>
  text
    .toLowerCase()
    .replace(/.*\//, '')
    .replace(/[^a-z0-9]+/g, '-')
    .replace(/^-|-$/g, '')
    .slice(0, 60);

export function scenarioText(table: Table): string {
  return `${stringify({ format: 1, ...table }).trimEnd()}\n`;
}

/** Names each file in its rows. Rows of one trial share a file. */
export function writeCases(evaluation: Evaluation, scorecard: Scorecard, directory: string): void {
  const taken = new Set<string>();
  for (const { cc, rows } of scorecard.algorithms) {
    const open = worstFirst(rows);
    for (const table of new Set(open.map((each) => evaluation.tableOf(each)))) {
      const sharing = open.filter((each) => evaluation.tableOf(each) === table);
      const [{ path, case: trial } = { path: '', case: '' }] = sharing;
      const stem = [cc, path, trial].map(slug).join('.');
      let file = join(directory, `${stem}.toml`);
      for (let i = 2; taken.has(file); i++) file = join(directory, `${stem}.${i}.toml`);
      taken.add(file);
      const name = `${cc} on ${path}, ${trial}`.slice(0, 200);
      const runs = Math.max(...sharing.map((each) => each.runs));
      writeWhole(file, scenarioText({ name, seed: scorecard.seed, runs, ...table }));
      for (const each of sharing) each.scenario = file;
    }
  }
}
