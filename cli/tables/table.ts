import stringWidth from 'string-width';
import { asText } from '../terminal/text.js';

export interface Column<Row> {
  title: string;
  cell: (row: Row) => string | number | null | undefined;
  /** Aligned to the right, as figures are. */
  right?: boolean;
}

export function widthOf(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : stringWidth(text);
}

export function pad(text: string, width: number, right = false): string {
  const space = ' '.repeat(Math.max(width - widthOf(text), 0));
  return right ? space + text : text + space;
}

function cellText<Row>(column: Column<Row>, row: Row): string {
  return asText(String(column.cell(row) ?? '-'));
}

export interface Table {
  /** The first row is the titles. */
  cells: string[][];
  right: boolean[];
}

/** Output that a terminal and a report each lay out in their own way. Text is a line. */
export type Block = string | Table;

export function tableOf<Row>(columns: readonly Column<Row>[], rows: readonly Row[]): Table {
  return {
    cells: [
      columns.map(({ title }) => asText(title)),
      ...rows.map((row) => columns.map((column) => cellText(column, row))),
    ],
    right: columns.map(({ right = false }) => right),
  };
}

function tableLines({ cells, right }: Table): string[] {
  const widths = right.map((_, i) =>
    cells.reduce((most, line) => Math.max(most, widthOf(line[i] ?? '')), 0),
  );
  return cells.map((line) =>
    line
      .map((text, i) => pad(text, widths[i] ?? 0, right[i]))
      .join('  ')
      .trimEnd(),
  );
}

export function linesOf(blocks: readonly Block[]): string[] {
  return blocks.flatMap((block) => (typeof block === 'string' ? block : tableLines(block)));
}

/** A line of titles, then one for each row. */
export function formatTable<Row>(columns: readonly Column<Row>[], rows: readonly Row[]): string[] {
  return tableLines(tableOf(columns, rows));
}
