/** The table of flows, and the totals above it. */
import { formatDuration, formatNumber, formatRate } from '../../loader/input/index.js';
import { formatTable, widthOf } from '../tables/table.js';
import { asText, describeLimit, formatEndpoint, plural } from '../terminal/text.js';
import type { Theme } from './theme.js';
import { phaseOf, type TrackedFlow } from './tracked-flow.js';

interface FlowColumn {
  title: string;
  cell: (row: TrackedFlow) => string;
  right?: boolean;
  /** The least and most cells that it takes. */
  width: [number, number];
}

const LOCAL: FlowColumn = {
  title: 'LOCAL',
  cell: ({ flow }) => formatEndpoint(flow.src, flow.sport),
  width: [15, 47],
};
const REMOTE: FlowColumn = {
  title: 'REMOTE',
  cell: ({ flow }) => formatEndpoint(flow.dst, flow.dport),
  width: [15, 47],
};
const PROCESS: FlowColumn = {
  title: 'PROCESS',
  cell: ({ process }) => process || '-',
  width: [9, 23],
};
const CC: FlowColumn = { title: 'ALGORITHM', cell: ({ flow }) => flow.cc, width: [9, 15] };
const PHASE: FlowColumn = { title: 'PHASE', cell: phaseOf, width: [16, 16] };
const CWND: FlowColumn = {
  title: 'CWND',
  cell: ({ flow }) => String(flow.cwnd),
  right: true,
  width: [5, 7],
};
const RTT: FlowColumn = {
  title: 'RTT / MIN',
  cell: ({ flow }) =>
    `${formatNumber(flow.srtt_us / 1e3)} / ${formatNumber(flow.min_rtt_us / 1e3)} ms`,
  right: true,
  width: [16, 16],
};
const RATE: FlowColumn = {
  title: 'RATE',
  cell: ({ rateBps }) => (rateBps > 0 ? formatRate(rateBps) : '-'),
  right: true,
  width: [11, 11],
};
const RETRANS: FlowColumn = {
  title: 'RETRANS',
  cell: ({ flow }) => String(flow.retransmits),
  right: true,
  width: [7, 9],
};
const LIMIT: FlowColumn = {
  title: 'LIMITED BY',
  cell: ({ flow, closed }) => (closed ? '-' : describeLimit(flow.limited_by)),
  width: [11, 11],
};
/** Drawn by the theme, in whatever room the rest leave. */
const SPARK: FlowColumn = { title: '', cell: () => '', width: [10, 10] };

const WIDE = [[LOCAL, REMOTE, PROCESS, CC, PHASE, CWND, SPARK, RTT, RATE, RETRANS, LIMIT]];
/** Two lines for each flow, rather than a column less. */
const NARROW = [
  [LOCAL, REMOTE, PROCESS, CC, PHASE],
  [CWND, SPARK, RTT, RATE, RETRANS, LIMIT],
];
const WIDE_FROM = 150;
const GAP = 2;
const MOST_SPARK = 60;

export const SORTS: { name: string; key: (row: TrackedFlow) => number | string }[] = [
  { name: 'rate', key: ({ rateBps }) => -rateBps },
  { name: 'cwnd', key: ({ flow }) => -flow.cwnd },
  { name: 'RTT', key: ({ flow }) => -flow.srtt_us },
  { name: 'retransmits', key: ({ flow }) => -flow.retransmits },
  { name: 'algorithm', key: ({ flow }) => flow.cc },
  { name: 'process', key: ({ process }) => process ?? '' },
  { name: 'age', key: ({ flow }) => flow.id },
];

/** Every word must be somewhere in the row. */
export function matchesSearch(row: TrackedFlow, search: string): boolean {
  const text = [LOCAL, REMOTE, PROCESS, CC, PHASE, LIMIT]
    .map(({ cell }) => cell(row))
    .join(' ')
    .toLowerCase();
  return search
    .toLowerCase()
    .split(' ')
    .every((word) => text.includes(word));
}

export function plainTable(rows: readonly TrackedFlow[]): string[] {
  return formatTable(
    WIDE.flat().filter((column) => column !== SPARK),
    rows,
  );
}

export function linesPerFlow(width: number): number {
  return width >= WIDE_FROM ? 1 : 2;
}

/** Each gets what its text needs. The widest give way if that is too much. */
function widthsOf(
  columns: readonly FlowColumn[],
  rows: readonly TrackedFlow[],
  total: number,
): number[] {
  const widths = columns.map(({ cell, width: [least, most] }) =>
    Math.min(Math.max(least, ...rows.map((row) => widthOf(asText(cell(row))))), most),
  );
  let spare = total - widths.reduce((sum, width) => sum + width + GAP, -GAP);
  for (; spare < 0 && Math.max(...widths) > 1; spare++) {
    const widest = widths.indexOf(Math.max(...widths));
    widths[widest] = (widths[widest] ?? 1) - 1;
  }
  return widths.map((width, i) =>
    columns[i] === SPARK ? Math.min(width + spare, MOST_SPARK) : width,
  );
}

/** The titles, and then `rows`, which are those that are in view. */
export function drawFlows(
  theme: Theme,
  rows: readonly TrackedFlow[],
  width: number,
  chosen: { selected?: number | undefined; marked?: number | undefined },
): string[] {
  const { colors, glyphs } = theme;
  const layout = (linesPerFlow(width) === 1 ? WIDE : NARROW).map((columns) => ({
    columns,
    widths: widthsOf(columns, rows, width - 2),
  }));
  const lines = (text: (column: FlowColumn, cells: number) => string): string[] =>
    layout.map(({ columns, widths }) =>
      columns.map((column, i) => text(column, widths[i] ?? 0)).join(' '.repeat(GAP)),
    );
  const titles = lines((column, cells) => theme.fit(column.title, cells, column.right)).map(
    (line) => colors.bold(`  ${line}`),
  );
  const body = rows.flatMap((row) => {
    const { id, ca_state: state } = row.flow;
    const drawn = lines((column, cells) => {
      if (column === SPARK) return colors.cyan(theme.sparkline(row.spark, cells));
      const text = theme.fit(column.cell(row), cells, column.right);
      if (column === PHASE && state !== 'open' && state !== 'disorder')
        return (state === 'loss' ? colors.red : colors.yellow)(text);
      return column === CC ? colors.green(text) : text;
    });
    const sign =
      (id === chosen.selected ? glyphs.cursor : ' ') + (id === chosen.marked ? '*' : ' ');
    return drawn.map((line, i) =>
      i > 0 ? `  ${line}` : id === chosen.selected ? colors.inverse(sign + line) : sign + line,
    );
  });
  return [...titles, ...body];
}

/** One line for each algorithm, the busiest first. `notes` has more to say about some. */
export function drawTotals(
  theme: Theme,
  rows: readonly TrackedFlow[],
  width: number,
  most: number,
  notes?: ReadonlyMap<string, string>,
): string[] {
  const totals = new Map<
    string,
    { flows: number; rateBps: number; rttUs: number; retransmits: number }
  >();
  for (const { flow, rateBps } of rows) {
    const total = totals.get(flow.cc) ?? { flows: 0, rateBps: 0, rttUs: 0, retransmits: 0 };
    totals.set(flow.cc, total);
    total.flows++;
    total.rateBps += rateBps;
    total.rttUs += flow.srtt_us;
    total.retransmits += flow.retransmits;
  }
  const shown = [...totals]
    .sort(([a, x], [b, y]) => y.flows - x.flows || (a < b ? -1 : 1))
    .slice(0, most);
  const [, ...lines] = formatTable(
    [
      { title: '', cell: ([cc]) => cc },
      { title: '', cell: ([, { flows }]) => plural(flows, 'flow'), right: true },
      { title: ' '.repeat(11), cell: ([, { rateBps }]) => formatRate(rateBps), right: true },
      {
        title: '',
        cell: ([cc, total]) =>
          notes?.get(cc) ??
          `mean RTT ${formatDuration(total.rttUs / total.flows)}, ${total.retransmits} retransmitted`,
      },
    ],
    shown,
  );
  if (totals.size > most) lines[most - 1] = `and ${totals.size - most + 1} more algorithms`;
  return lines.map((line) => theme.fit(`  ${line}`, width));
}
