/** The formats of a search and of a tuning. docs/search.md defines each field. */
import { z } from 'zod';
import type { LabResult } from '../results/result.js';
import { listOf } from '../results/shape.js';
import type { ScenarioInput } from '../scenario/schema.js';

export const SEARCH_FORMAT = 1;
export const GOALS = ['slow', 'harm', 'stall'] as const;
export type Goal = (typeof GOALS)[number];

/** From the best evidence to the worst. */
export const STATUSES = ['confirmed', 'inconclusive', 'unconfirmed', 'refuted'] as const;

/** An algorithm's figure on a path, as a mean over seeds, beside its baseline's. */
export interface Finding {
  value: number;
  baseline: number;
  baseline_cc: string;
  ratio: number;
  runs: number;
}

export interface Failure {
  sentence: string;
  /** Those that it needs. They tell it from the other failures. */
  impairments: string[];
  path: string;
  /** What a real kernel made of it. "unconfirmed" if none has run it. */
  status: (typeof STATUSES)[number];
  model: Finding;
  kernel?: Finding & Pick<LabResult, 'engine' | 'kernel'>;
  scenario: ScenarioInput;
  /** The name of its scenario file, which is beside the result. */
  file: string;
}

export interface Common extends Pick<LabResult, 'engine' | 'kernel' | 'stand_ins'> {
  format: number;
  plan: string;
  cc: string;
  seed: number;
  shard?: { index: number; count: number };
  elapsed_us: number;
}

export interface SearchResult extends Common {
  kind: 'search';
  goal: Goal;
  paths_tried: number;
  failures: Failure[];
}

/** Over a set of paths, each with its mean and its worst. */
export interface TuneFigures {
  /** Over the better of CUBIC and BBR. The mean is geometric. */
  utilization: { mean: number; worst: number };
  /** The median RTT over CUBIC's, likewise. */
  delay: { mean: number; worst: number };
  /** What a CUBIC neighbour keeps of what it has beside its own kind. */
  neighbour: { median: number; worst: number };
  /** Those on which that is under the scorecard's limit. */
  harmed_paths: number;
}

export interface TuneResult extends Common {
  kind: 'tune';
  /** The best that it found, and the algorithm with those. */
  params: Record<string, number>;
  tuned_cc: string;
  defaults: Record<string, number>;
  candidates: number;
  tuning: { paths: number; utilization: number; harmed_paths: number };
  /** On paths that it did not tune on. */
  held_out: { paths: number; defaults: TuneFigures; tuned: TuneFigures };
  verdict: 'better' | 'no_gain' | 'harmful';
}

const [number, text] = [z.number(), z.string()];
const numbers = (...names: string[]): z.ZodType =>
  z.looseObject(Object.fromEntries(names.map((name) => [name, number])));
const common = {
  ...{ plan: text, cc: text, engine: text, kernel: text, seed: number, elapsed_us: number },
  stand_ins: listOf(text).optional(),
  shard: numbers('index', 'count').optional(),
};
const finding = z.looseObject({
  value: number,
  baseline: number,
  ratio: number,
  baseline_cc: text,
});
const choices = z.record(text, number);
const figures = z.looseObject({
  ...{ utilization: numbers('mean', 'worst'), delay: numbers('mean', 'worst') },
  ...{ neighbour: numbers('median', 'worst'), harmed_paths: number },
});

/** With what it takes to carry on, which is in `resume`. */
export const SHAPES = {
  search: z.looseObject({
    ...{ ...common, kind: z.literal('search'), goal: z.enum(GOALS), paths_tried: number },
    failures: listOf(
      z.looseObject({
        ...{ sentence: text, path: text, impairments: listOf(text), status: z.enum(STATUSES) },
        ...{ model: finding, kernel: finding.optional(), scenario: z.looseObject({}) },
        file: text.regex(/^[a-z0-9][-.a-z0-9]*\.toml$/),
      }),
    ),
    resume: z
      .looseObject({ rounds: number, kernel_us: number, worst: choices.optional() })
      .optional(),
  }),
  tune: z.looseObject({
    ...{ ...common, kind: z.literal('tune'), params: choices, defaults: choices, tuned_cc: text },
    ...{ candidates: number, tuning: numbers('paths', 'utilization', 'harmed_paths') },
    held_out: z.looseObject({ paths: number, defaults: figures, tuned: figures }).optional(),
    verdict: z.enum(['better', 'no_gain', 'harmful']).optional(),
  }),
};
