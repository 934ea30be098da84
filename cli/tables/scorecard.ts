/** A scorecard for the terminal: every verdict at a glance, and then the worst rows in full. */
import { dirname, basename } from 'node:path';
import {
  CRITERIA,
  VERDICTS,
  worstFirst,
  type Scorecard,
  type ScoreRow,
} from '../../lab/evaluate/scorecard.js';
import { asText, plural, type Colors } from '../terminal/text.js';
import { describeEngine } from './engine.js';
import { formatMetric } from './results.js';
import { linesOf, tableOf, type Block, type Column } from './table.js';

const MOST_WORST = 12;
/** Beyond this many trials, the grid gives way to the counts. */
const MOST_GRID_LINES = 60;

const LIKE = { share: 'utilization', index: 'jain_index', us: 'time_us', bps: 'rate_bps' };
const MARKS = { pass: '', fail: ' FAIL', inconclusive: ' ?' };

export function formatScore(
  { unit }: ScoreRow,
  value: number,
  reach: number | null = null,
  unlike = value,
): string {
  return formatMetric(LIKE[unit], value, reach, unlike);
}

export function scorecardHeading(scorecard: Scorecard): string {
  const { seed, quick } = scorecard;
  return `${describeEngine(scorecard)}, from seed ${seed}${quick ? '; quick, on shorter or slower paths' : ''}`;
}

export function tally(rows: readonly ScoreRow[]): string {
  return VERDICTS.map(
    (verdict) => `${rows.filter((row) => row.verdict === verdict).length} ${verdict}`,
  ).join(', ');
}

function groupBy(rows: readonly ScoreRow[], keyOf: (row: ScoreRow) => string): ScoreRow[][] {
  const groups = new Map<string, ScoreRow[]>();
  for (const row of rows) groups.set(keyOf(row), [...(groups.get(keyOf(row)) ?? []), row]);
  return [...groups.values()];
}

/** A line for each trial. Trials with the same criteria share a table. */
function grids(rows: readonly ScoreRow[]): Block[] {
  const trials = groupBy(rows, (row) => JSON.stringify([row.path, row.case]));
  if (trials.length > MOST_GRID_LINES) return [];
  const cell = (row: ScoreRow | undefined): string =>
    row
      ? `${formatScore(row, row.value)} (${formatScore(row, row.baseline).replace(/ .*/, '')})${MARKS[row.verdict]}`
      : '';
  const title = (row: ScoreRow): string => row.criterion.toUpperCase().replace('_', ' ');
  const names: Column<ScoreRow[]>[] = [
    { title: 'PATH', cell: ([row]) => row?.path },
    { title: 'CASE', cell: ([row]) => row?.case },
  ];
  const several = trials.filter(({ length }) => length > 1);
  const single = trials
    .filter(({ length }) => length === 1)
    .sort(([a], [b]) =>
      a && b ? CRITERIA.indexOf(a.criterion) - CRITERIA.indexOf(b.criterion) : 0,
    );
  const columns = groupBy(several.flat(), title).flatMap(([first]) =>
    first
      ? {
          title: title(first),
          cell: (trial: ScoreRow[]) =>
            cell(trial.find(({ criterion }) => criterion === first.criterion)),
        }
      : [],
  );
  const ofOne: Column<ScoreRow[]>[] = [
    { title: 'CRITERION', cell: ([row]) => row?.criterion.replace('_', ' ') },
    ...names,
    { title: 'VALUE', cell: ([row]) => cell(row) },
  ];
  return [
    ...(several.length > 0 ? ['', tableOf([...names, ...columns], several)] : []),
    ...(single.length > 0 ? ['', tableOf(ofOne, single)] : []),
  ];
}

function counts(rows: readonly ScoreRow[]): Block[] {
  const columns = VERDICTS.map((verdict): Column<ScoreRow[]> => ({
    title: verdict.toUpperCase(),
    cell: (group) => group.filter((row) => row.verdict === verdict).length,
    right: true,
  }));
  const groups = groupBy(rows, ({ criterion }) => criterion);
  return [
    '',
    tableOf([{ title: 'CRITERION', cell: ([row]) => row?.criterion }, ...columns], groups),
  ];
}

function worstCases(rows: readonly ScoreRow[], { paths }: Scorecard): string[] {
  const open = worstFirst(rows);
  const shown = open.slice(0, MOST_WORST);
  if (shown.length === 0) return [];
  const lines = shown.flatMap((row) => {
    const reach = row.high === null ? null : row.high - row.value;
    const limit = `${row.better === 'higher' ? 'at least' : 'at most'} ${formatScore(row, row.limit, null, row.value)}`;
    const baseline = `${row.baseline_cc} has ${formatScore(row, row.baseline)}`;
    return [
      `${row.verdict === 'fail' ? 'FAIL' : '?   '}  ${row.criterion.replace('_', ' ')} on ${row.path}, ${row.case}: ${formatScore(row, row.value, reach, row.limit)}, at worst ${formatScore(row, row.worst)}; needs ${limit}, as ${baseline}`,
      ...(row.path.startsWith('random-')
        ? [`      ${paths.find(({ name }) => name === row.path)?.description ?? ''}`]
        : []),
      ...(row.scenario ? [`      ${basename(row.scenario)}`] : []),
    ];
  });
  const directory = shown[0]?.scenario && dirname(shown[0].scenario);
  return [
    '',
    open.length > shown.length ? `The worst ${shown.length} of ${open.length}:` : 'Worst first:',
    ...lines,
    ...(directory ? [`cwnd lab run repeats each from its file in ${directory}`] : []),
  ].map(asText);
}

export function scorecardTables(scorecard: Scorecard): Block[] {
  const lines = scorecard.algorithms.flatMap(({ cc, rows }) => {
    const grid = grids(rows);
    return [
      '',
      asText(
        `${cc}: ${tally(rows)}, on ${plural(new Set(rows.map(({ path }) => path)).size, 'path')}`,
      ),
      ...(grid.length > 0 ? grid : counts(rows)),
      ...worstCases(rows, scorecard),
    ];
  });
  return [
    asText(scorecardHeading(scorecard)),
    'Baselines are in brackets, and ? is inconclusive.',
    ...lines,
  ];
}

export function scorecardLines(scorecard: Scorecard, colors: Colors): string[] {
  return linesOf(scorecardTables(scorecard)).map((line) =>
    line.replace(/\bFAIL\b(?! +INC)/g, colors.red),
  );
}
