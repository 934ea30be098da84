/** The scorecard's format. docs/evaluation.md defines each row. */
import type { LabResult } from '../results/result.js';

export const SCORECARD_FORMAT = 1;
export const SCORECARD_FILE = 'scorecard.json';

export const CRITERIA = [
  'utilization',
  'delay',
  'loss',
  'harm',
  'fairness',
  'short_flows',
  'recovery',
] as const;
export type Criterion = (typeof CRITERIA)[number];

export const VERDICTS = ['pass', 'fail', 'inconclusive'] as const;
export const UNITS = ['share', 'index', 'us', 'bps'] as const;

export interface ScoreRow {
  path: string;
  criterion: Criterion;
  /** Such as "beside CUBIC, codel". With the path and the criterion, it names the row. */
  case: string;
  unit: (typeof UNITS)[number];
  /** The mean over `runs` seeds. */
  value: number;
  /** The worst of those runs. */
  worst: number;
  /**
   * The mean's 90% interval, which holds over all the row's looks. It is from how far each seed's
   * value was from that seed's limit. Null for one run.
   */
  low: number | null;
  high: number | null;
  runs: number;
  baseline: number;
  /** Such as "kernel:cubic". */
  baseline_cc: string;
  rule: string;
  /** What the rule makes of the baseline. */
  limit: number;
  better: 'higher' | 'lower';
  verdict: (typeof VERDICTS)[number];
  /** For a row that did not pass: the file that repeats its runs. */
  scenario?: string;
}

export interface Scorecard {
  format: number;
  /** Identifies the algorithms, trials and kernel. */
  plan: string;
  engine: LabResult['engine'];
  stand_ins?: string[];
  kernel: string;
  quick: boolean;
  /** Of each row's first run, and of the random paths. */
  seed: number;
  paths: { name: string; description: string }[];
  algorithms: { cc: string; rows: ScoreRow[] }[];
  warnings: string[];
}

/** How many times too low or too high it is; for a failure, in its worst run. Under 1 is within the limit. */
export function excess({ limit, better, ...row }: ScoreRow): number {
  const value = row.verdict === 'fail' ? row.worst : row.value;
  const [top, bottom] = better === 'higher' ? [limit, value] : [value, limit];
  return top === bottom ? 1 : top / bottom;
}

/** The rows that did not pass, the furthest out first, and failures before the undecided. */
export function worstFirst(rows: readonly ScoreRow[]): ScoreRow[] {
  const failed = (row: ScoreRow): number => Number(row.verdict === 'fail');
  return rows
    .filter(({ verdict }) => verdict !== 'pass')
    .sort((a, b) => failed(b) - failed(a) || excess(b) - excess(a) || 0);
}
