/** A lab result for the terminal. */
import { isRival } from '../../lab/results/fairness.js';
import { linkPrefix } from '../../lab/results/metrics.js';
import type { Estimate, LabResult, Period, Point, Run, Verdict } from '../../lab/results/result.js';
import { mean } from '../../lab/results/series.js';
import { SIZE_CLASSES } from '../../lab/results/transfer-metrics.js';
import { marks } from '../../lab/scenario/link.js';
import { baseRttAt, onEachPath } from '../../lab/scenario/scenario.js';
import { formatDuration } from '../../loader/input/index.js';
import { TRANSFER_PARTS } from '../../loader/watch/index.js';
import { asText, formatSettings, inWords, supportsUnicode } from '../terminal/text.js';
import { describeEngine } from './engine.js';
import { settingLines } from './setting.js';
import { tableOf, type Block, type Column } from './table.js';

const SHARE = /(utilization|_rate|queue_fill_\w+|shares\.\w+)$/;

/** A metric's unit is in its name. Returns the factor to divide by, and the unit to show. */
export function unitOf(metric: string, value: number): [number, string] {
  if (SHARE.test(metric)) return [0.01, '%'];
  if (metric.endsWith('_bps')) return value >= 1e6 ? [1e6, ' Mbit/s'] : [1e3, ' kbit/s'];
  if (metric.endsWith('_us')) return value >= 1e6 ? [1e6, ' s'] : [1e3, ' ms'];
  return [1, ''];
}

const MOST_DIGITS = 6;

function usualDigits(shown: number, unit: string): number {
  if (shown >= 99.95 && unit !== '%') return 0;
  if (shown >= 10) return 1;
  return shown >= 0.1 || shown === 0 ? 2 : 3;
}

/** Adds digits where the value would otherwise look the same as `unlike`. */
export function formatMetric(
  metric: string,
  value: number,
  ci95: number | null = null,
  unlike = value,
): string {
  const [factor, unit] = unitOf(metric, value);
  const whole = unit === '' && ci95 === null && Number.isInteger(value) && metric !== 'jain_index';
  let digits = whole ? 0 : usualDigits(Math.abs(value / factor), unit);
  const fixed = (number: number): string => (number / factor).toFixed(digits);
  if (!whole && unlike !== value)
    while (digits < MOST_DIGITS && fixed(value) === fixed(unlike)) digits++;
  const interval = ci95 === null ? '' : ` ${supportsUnicode() ? '±' : '+-'}${fixed(ci95)}`;
  return `${fixed(value)}${interval}${unit}`;
}

/** The bound that a value is beyond, if there is one. */
export function missedBound(
  value: number,
  { min, max }: Pick<Verdict, 'min' | 'max'>,
): number | undefined {
  if (min !== undefined && value < min) return min;
  return max !== undefined && value > max ? max : undefined;
}

interface Row {
  point: Point;
  runs: readonly Run[];
  /** Counted from 1. */
  number: number;
  /** What the row's metrics start with. */
  prefix: string;
  cc?: string;
  /** In the table of transfers: the class of size that it is about, or else what to call them all. */
  size?: string;
  label?: string | undefined;
}

function metricColumn(
  title: string,
  metric: string,
  prefixOf = (row: Row): string => `${row.prefix}.`,
): Column<Row> {
  const cell = (row: Row): string | undefined => {
    const estimate: Estimate | undefined = row.point.summary[prefixOf(row) + metric];
    if (!estimate) return undefined;
    // A mean of the transfers that finished, say, flatters an algorithm that stalled in the rest.
    const some = estimate.n < row.runs.length ? ` (${estimate.n} of ${row.runs.length} runs)` : '';
    return formatMetric(metric, estimate.mean, estimate.ci95) + some;
  };
  return { title, cell, right: true };
}

/** Leaves out the columns that no row has a value for. */
function filledTable(columns: readonly Column<Row>[], rows: readonly Row[]): Block {
  return tableOf(
    columns.filter((column) => rows.some((row) => column.cell(row) !== undefined)),
    rows,
  );
}

/** On average, since a transfer ends at another time in each run. */
function describePeriod(periods: readonly (Period | null | undefined)[]): string | undefined {
  const [from, to] = (['from_us', 'to_us'] as const).map((end) =>
    mean(periods.flatMap((period) => period?.[end] ?? [])),
  );
  if (from == null || to == null) return undefined;
  return `${from === 0 ? 0 : formatDuration(from)} to ${formatDuration(to)}`;
}

function fairnessPeriod({ point, runs }: Row): string | undefined {
  if (point.scenario.flows.filter(isRival).length < 2) return undefined;
  if (runs.every(({ jain_period }) => jain_period === null)) return 'none: never all at once';
  return describePeriod(runs.map(({ jain_period }) => jain_period));
}

/** The kernel's times by size, and where they went. `names` are the columns that name a flow. */
function transferTables(names: readonly Column<Row>[], flows: readonly Row[]): Block[] {
  const timed = flows.filter(({ point, prefix }) => `${prefix}.transfers.count` in point.summary);
  if (timed.length === 0) return [];
  const sizes = timed.flatMap((row): Row[] => {
    const found = row.runs.flatMap((run) => run.flows[row.number - 1]?.transfers?.by_size ?? []);
    const each = SIZE_CLASSES.filter(({ minBytes }) =>
      found.some(({ min_bytes }) => min_bytes === minBytes),
    ).map(({ name }) => ({ ...row, size: name }));
    const all = { ...row, label: each.length === 1 ? each[0]?.size : 'all' };
    return each.length > 1 ? [all, ...each] : each.length === 1 ? [all] : [];
  });
  const prefixOf = ({ prefix, size }: Row): string =>
    `${prefix}.transfers.${size ? `${size}.` : ''}`;
  const time = (title: string, metric: string): Column<Row> => {
    const column = metricColumn(title, metric, prefixOf);
    return { ...column, cell: (row) => column.cell(row) ?? 'unfinished' };
  };
  const unfinished = metricColumn('UNFINISHED', 'unfinished');
  const times = tableOf<Row>(
    [
      ...names,
      { title: 'SIZE', cell: ({ size, label }) => inWords(size ?? label ?? '') },
      metricColumn('TRANSFERS', 'count', prefixOf),
      time('P50', 'p50_us'),
      time('P95', 'p95_us'),
      { ...unfinished, cell: (row) => (row.size ? '' : unfinished.cell(row)) },
    ],
    sizes,
  );
  const parts = TRANSFER_PARTS.map((part) =>
    metricColumn(inWords(part).toUpperCase(), `transfers.shares.${part}`),
  );
  return [
    ...(sizes.length > 0 ? ['', 'Transfers, as the kernel timed them', times] : []),
    ...['', 'Where their time went', tableOf([...names, ...parts], timed)],
  ];
}

/** Each flow's RTT with empty queues, or the range of its connections'. */
function baseRtt({ point: { scenario }, number }: Row): string | undefined {
  const flow = scenario.flows[number - 1];
  const rtts = flow && onEachPath(flow).map((each) => formatDuration(baseRttAt(scenario, each, 0)));
  return rtts && [...new Set([rtts[0], rtts.at(-1)])].join(' to ');
}

function roundTables(names: readonly Column<Row>[], flows: readonly Row[]): Block[] {
  const incasts = flows.filter(({ point, prefix }) => `${prefix}.rounds.count` in point.summary);
  if (incasts.length === 0) return [];
  const figure = (title: string, metric: string): Column<Row> => {
    const column = metricColumn(title, `rounds.${metric}`);
    return { ...column, cell: (row) => column.cell(row) ?? 'unfinished' };
  };
  const columns = [
    ...[figure('ROUNDS', 'count'), figure('GOODPUT', 'goodput_bps'), figure('MEAN', 'mean_us')],
    ...[figure('P50', 'p50_us'), figure('P95', 'p95_us'), figure('MAX', 'max_us')],
  ];
  return ['', 'Rounds of incast', tableOf([...names, ...columns], incasts)];
}

function figureTables(result: LabResult): Block[] {
  const ran = result.points
    .map((point, index) => ({ point, runs: result.runs.filter((run) => run.point === index) }))
    .filter(({ point }) => Object.keys(point.summary).length > 0);
  const points = ran.map(({ point }) => point);
  const swept = Object.keys(points[0]?.settings ?? {});
  const settings = (keys: string[]): Column<Row>[] =>
    keys.map((key) => ({
      title: key === 'flow.cc' ? 'CC' : key,
      cell: ({ point }) => String(point.settings[key]),
    }));
  const flows = ran.flatMap(({ point, runs }) =>
    point.scenario.flows.map(({ cc }, i) => ({
      point,
      runs,
      number: i + 1,
      prefix: `flow.${i + 1}`,
      cc,
    })),
  );
  const links = ran.flatMap(({ point, runs }) =>
    point.scenario.links.map((_, i) => ({ point, runs, number: i + 1, prefix: linkPrefix(i) })),
  );
  const [manyFlows, manyLinks] = [flows.length > points.length, links.length > points.length];
  const late = points.some(({ scenario }) => scenario.flows.some((flow) => flow.start_us > 0));
  // Goodputs of different periods do not add up to the link's.
  const staggered = result.runs.some(
    (run) => new Set(run.flows.map(({ period }) => describePeriod([period]))).size > 1,
  );
  const ownRtts = points.some(
    ({ scenario }) =>
      new Set(scenario.flows.flatMap(onEachPath).map(({ rtt_us }) => rtt_us)).size > 1,
  );
  const flowPeriod = ({ runs, number }: Row): string | undefined =>
    describePeriod(runs.map((run) => run.flows[number - 1]?.period));
  const names: Column<Row>[] = [
    ...settings(swept.filter((key) => key !== 'flow.cc')),
    ...(manyFlows ? [{ title: 'FLOW', cell: (row: Row) => row.number }] : []),
    { title: 'CC', cell: (row) => row.cc },
  ];
  return [
    filledTable(
      [
        ...names,
        ...(staggered ? [{ title: 'PERIOD', cell: flowPeriod }] : []),
        ...(ownRtts ? [{ title: 'BASE RTT', cell: baseRtt, right: true }] : []),
        metricColumn('GOODPUT', 'goodput_bps'),
        metricColumn('CWND', 'cwnd_mean'),
        metricColumn('RTT P50', 'rtt_p50_us'),
        metricColumn('RTT P95', 'rtt_p95_us'),
        metricColumn('RETRANS', 'retransmit_rate'),
        metricColumn('COMPLETION', 'completion_us'),
        ...(late ? [metricColumn('CONVERGENCE', 'convergence_80_us')] : []),
      ],
      flows,
    ),
    ...roundTables(names, flows),
    ...transferTables(names, flows),
    '',
    filledTable(
      [
        ...settings(swept),
        ...(manyLinks ? [{ title: 'LINK', cell: (row: Row) => row.number }] : []),
        metricColumn('UTILIZATION', 'utilization'),
        metricColumn('LOSS', 'loss_rate'),
        ...(links.some(({ point }) => point.scenario.links.some(marks))
          ? [metricColumn('MARKS', 'marks')]
          : []),
        metricColumn('QUEUE MIN', 'queue_fill_min'),
        metricColumn('MEAN', 'queue_fill_mean'),
        metricColumn('MAX', 'queue_fill_max'),
        metricColumn('DROPS/EVENT', 'drops_per_event'),
        metricColumn('EVENT GAP', 'loss_event_distance_us'),
        ...(manyFlows ? [metricColumn('JAIN', 'jain_index', () => '')] : []),
        ...(staggered ? [{ title: 'JAIN PERIOD', cell: fairnessPeriod }] : []),
      ],
      links,
    ),
  ];
}

export function describeVerdict(
  result: LabResult,
  { metric, min, max, of, point, value, passed }: Verdict,
): string {
  const missed = value === null ? undefined : missedBound(value, { min, max });
  const limit = (bound: number): string =>
    formatMetric(metric, bound, null, bound === missed ? (value ?? bound) : bound);
  const bounds = [
    ...(min === undefined ? [] : [`at least ${limit(min)}`]),
    ...(max === undefined ? [] : [`at most ${limit(max)}`]),
  ].join(' and ');
  const where = formatSettings(result.points[point]?.settings ?? {});
  const found =
    value === null ? 'could not be measured' : `is ${formatMetric(metric, value, null, missed)}`;
  const which =
    result.total_runs === result.points.length ? '' : of === 'mean' ? ' on average' : ' at worst';
  return asText(
    `${passed ? 'pass' : 'FAIL'}  ${metric} ${found}${which}; expected ${bounds}${where && ` (${where})`}`,
  );
}

/** A claim gives more runs to the points that need them. */
function describeSeeds({ points, runs, total_runs: total, seed }: LabResult): string {
  const counts =
    runs.length < total
      ? [total / points.length]
      : points.map((_, i) => runs.filter(({ point }) => point === i).length).filter(Boolean);
  const [least, most] = [Math.min(...counts), Math.max(...counts)];
  if (most === 1 && runs.every((run) => run.seed === seed)) return `seed ${seed}`;
  return `mean and 95% interval of ${least < most ? `${least} to ` : ''}${most} runs from seed ${seed}`;
}

export function resultTables(result: LabResult): Block[] {
  const heading = [
    ...(result.name ? [result.name] : []),
    ...settingLines(result.points),
    `${describeEngine(result)}, ${describeSeeds(result)}`,
  ];
  const verdicts = result.verdicts.map((verdict) => describeVerdict(result, verdict));
  return [
    ...heading.map(asText),
    '',
    ...figureTables(result),
    ...(verdicts.length > 0 ? ['', ...verdicts] : []),
  ];
}
