/** Lays out a table in the width that there is: one line for a row, and the columns that fit. */
import type { Paint, Theme } from './theme.js';
import { SPARK_POINTS, type Row } from './row.js';

/** How much of each name is shown: enough to tell names apart, as much as most need, or all. */
const NAME_CELLS = { cut: 11, usual: 24, whole: Infinity };

export interface GridColumn<R> {
  title: string;
  /** With none, it is the row's sparkline. */
  cell?: (row: R) => string;
  /** A figure has this width, so that it does not shift. A column with none holds names. */
  width?: number;
  left?: boolean;
  paint?: (row: R, theme: Theme) => Paint | undefined;
}

/** Columns that are shown if they fit beside this much of the names. */
export interface Extra<R> {
  columns: GridColumn<R>[];
  names: keyof typeof NAME_CELLS;
  instead?: GridColumn<R>;
}

export interface Layout<R> {
  /** From left to right. Those that are in no extra are always shown. */
  columns: GridColumn<R>[];
  /** The most wanted first. */
  extras: Extra<R>[];
}

export interface Chosen {
  selected?: Row['id'] | undefined;
  marked?: Row['id'] | undefined;
}

/** For the cursor and the mark. */
const MARGIN = 2;
const LEAST_SPARK = 8;

export class Grid<R extends Row> {
  /** The longest name that each column has had. Columns do not shrink, so they seldom shift. */
  readonly #longest = new Map<GridColumn<R>, number>();

  constructor(
    readonly theme: Theme,
    readonly layout: Layout<R>,
  ) {}

  #measure(columns: readonly GridColumn<R>[], rows: readonly R[]): void {
    for (const column of columns) {
      const { title, cell } = column;
      if (column.width !== undefined || !cell) continue;
      const cells = rows.map((row) => this.theme.widthOf(cell(row)));
      this.#longest.set(column, Math.max(this.#longest.get(column) ?? title.length, ...cells));
    }
  }

  #widths(columns: readonly GridColumn<R>[], nameCells: number): number[] {
    return columns.map(
      (column) =>
        column.width ??
        (column.cell
          ? Math.min(this.#longest.get(column) ?? column.title.length, nameCells)
          : LEAST_SPARK),
    );
  }

  #choose(room: number, rows: readonly R[]): GridColumn<R>[] {
    const { columns, extras } = this.layout;
    let shown = columns.filter((each) => !extras.some((extra) => extra.columns.includes(each)));
    this.#measure(shown, rows);
    for (const { columns: more, names, instead } of extras) {
      const next = columns.filter(
        (each) => each !== instead && (shown.includes(each) || more.includes(each)),
      );
      const fits = (): boolean => spanOf(this.#widths(next, NAME_CELLS[names])) <= room;
      // Names that have no chance of showing are not worked out.
      if (fits()) this.#measure(more, rows);
      if (fits()) shown = next;
    }
    return shown;
  }

  /** The titles, and then `rows`, which are those that are in view. */
  draw(rows: readonly R[], width: number, { selected, marked }: Chosen = {}): string[] {
    const { theme } = this;
    const room = width - MARGIN;
    const columns = this.#choose(room, rows);
    const widths = this.#widths(columns, room);
    // The longest names give way first.
    const names = columns.flatMap(({ cell, width }, i) => (cell && width === undefined ? i : []));
    for (let over = spanOf(widths) - room; over > 0 && names.length > 0; over--) {
      const widest = names.reduce((a, b) => ((widths[b] ?? 0) > (widths[a] ?? 0) ? b : a));
      widths[widest] = (widths[widest] ?? 0) - 1;
    }
    const gap = spanOf(widths, 2) <= room ? 2 : 1;
    const spark = columns.findIndex(({ cell }) => !cell);
    if (spark >= 0)
      widths[spark] = Math.min(LEAST_SPARK + room - spanOf(widths, gap), SPARK_POINTS);

    const line = (text: (column: GridColumn<R>, cells: number) => string): string =>
      columns.map((column, i) => text(column, widths[i] ?? 0)).join(' '.repeat(gap));
    const titles = line((column, cells) => theme.fit(column.title, cells, isRight(column)));
    return [
      theme.colors.bold(' '.repeat(MARGIN) + titles),
      ...rows.map((row) => {
        const isSelected = row.id === selected;
        const sign = (isSelected ? theme.glyphs.cursor : ' ') + (row.id === marked ? '*' : ' ');
        const text = sign + line((column, cells) => this.#cell(column, row, cells));
        return isSelected ? theme.colors.inverse(text) : text;
      }),
    ];
  }

  #cell(column: GridColumn<R>, row: R, cells: number): string {
    const { theme } = this;
    if (!column.cell) return theme.colors.cyan(theme.sparkline(row.spark, cells));
    const text =
      column.width === undefined
        ? theme.fitName(column.cell(row), cells)
        : theme.fit(column.cell(row), cells, isRight(column));
    return column.paint?.(row, theme)?.(text) ?? text;
  }
}

function spanOf(widths: readonly number[], gap = 1): number {
  return widths.reduce((sum, width) => sum + width + gap, -gap);
}

function isRight<R>({ width, left }: GridColumn<R>): boolean {
  return width !== undefined && !left;
}
