/** A line chart with axes. In Braille a cell has two dots across and four down; in ASCII, one. */
import { formatNumber } from '../../loader/input/index.js';
import type { Paint, Theme } from './theme.js';

export interface Series {
  label: string;
  paint: Paint;
  /** Drawn with gaps, so that it can be told apart without colour. */
  dotted?: boolean;
  /** An estimate, which may run off the top rather than flatten the rest. */
  loose?: boolean;
  points: readonly [timeUs: number, value: number][];
}

export interface Chart {
  title: string;
  series: readonly Series[];
  /** Times that are marked on the time axis. */
  losses?: readonly number[];
  fromUs: number;
  toUs: number;
}

const LABEL_WIDTH = 6;
const BRAILLE = [0x01, 0x08, 0x02, 0x10, 0x04, 0x20, 0x40, 0x80];

/** The next of 1, 1.2, 1.6, 2, 3, 4, 5, 6 and 8 times a power of ten. */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 1.2, 1.6, 2, 3, 4, 5, 6, 8].find((step) => step * power >= value) ?? 10);
}

/** For each column of dots, the lowest and highest value in it. A value holds until the next. */
function spans(
  { points }: Series,
  { fromUs, toUs }: Chart,
  columns: number,
): ([number, number] | undefined)[] {
  const result = new Array<[number, number] | undefined>(columns).fill(undefined);
  const columnOf = (timeUs: number): number =>
    Math.min(Math.floor(((timeUs - fromUs) / (toUs - fromUs)) * columns), columns - 1);
  points.forEach(([timeUs, value], i) => {
    const last = columnOf(points[i + 1]?.[0] ?? timeUs);
    for (let x = Math.max(columnOf(timeUs), 0); x <= last; x++) {
      const [low, high] = result[x] ?? [value, value];
      result[x] = [Math.min(low, value), Math.max(high, value)];
    }
  });
  return result;
}

function plot(theme: Theme, chart: Chart, width: number, height: number, top: number): string[] {
  const [across, down] = theme.unicode ? [2, 4] : [1, 1];
  const cells = Array.from({ length: width * height }, (): { dots: number; series?: Series } => ({
    dots: 0,
  }));
  const rowOf = (value: number): number => Math.round((1 - value / top) * (height * down - 1));
  for (const series of chart.series.toReversed()) {
    spans(series, chart, width * across).forEach((span, x) => {
      if (!span || (series.dotted && theme.unicode && x % 3 !== 0)) return;
      for (let y = Math.max(rowOf(span[1]), 0); y <= rowOf(span[0]); y++) {
        const cell = cells[Math.floor(y / down) * width + Math.floor(x / across)];
        if (cell)
          Object.assign(cell, {
            dots: cell.dots | (BRAILLE[2 * (y % down) + (x % across)] ?? 0),
            series,
          });
      }
    });
  }
  return Array.from({ length: height }, (_, row) =>
    cells
      .slice(row * width, (row + 1) * width)
      .map(({ dots, series }) =>
        series
          ? series.paint(
              theme.unicode ? String.fromCharCode(0x2800 + dots) : series.dotted ? '.' : '*',
            )
          : ' ',
      )
      .join(''),
  );
}

function heading(theme: Theme, { title, series, losses }: Chart, width: number): string {
  const keys =
    series.length < 2
      ? []
      : series.map(({ label, paint, dotted }) => ({
          text: `${dotted ? '...' : theme.unicode ? '───' : '***'} ${label}`,
          paint,
        }));
  if (losses) keys.push({ text: `${theme.glyphs.loss} loss`, paint: theme.colors.red });
  let left = width;
  const parts = [{ text: title, paint: theme.colors.bold }, ...keys].map(({ text, paint }) => {
    const shown = theme.fit(`${text}  `, Math.min(text.length + 2, left));
    left -= Math.min(text.length + 2, left);
    return paint(shown);
  });
  return parts.join('') + ' '.repeat(left);
}

/** Exactly `height` lines of `width` cells. */
export function drawChart(theme: Theme, chart: Chart, width: number, height: number): string[] {
  const { glyphs, colors } = theme;
  const [columns, rows] = [Math.max(width - LABEL_WIDTH - 1, 16), Math.max(height - 3, 2)];
  const shown = chart.series
    .filter(({ loose }) => !loose)
    .flatMap(({ points }) => points.filter(([timeUs]) => timeUs >= chart.fromUs));
  const top = roundUp(shown.reduce((most, [, value]) => Math.max(most, value), 0) || 1);
  const lines = plot(theme, chart, columns, rows, top).map((line, row) => {
    const labelled = row === 0 || row === rows - 1 || (rows > 4 && row === (rows - 1) >> 1);
    const label = labelled ? formatNumber(top * (1 - row / (rows - 1))) : '';
    return (
      colors.dim(theme.fit(label, LABEL_WIDTH, true) + (labelled ? glyphs.tick : glyphs.axis)) +
      line
    );
  });

  const spanUs = chart.toUs - chart.fromUs;
  const marked = new Set(
    chart.losses?.map((timeUs) =>
      Math.min(Math.floor(((timeUs - chart.fromUs) / spanUs) * columns), columns - 1),
    ),
  );
  const axis = Array.from({ length: columns }, (_, x) =>
    marked.has(x) ? colors.red(glyphs.loss) : colors.dim(glyphs.rule),
  ).join('');
  const [start, middle] = [1, 0.5].map((share) => `-${formatNumber((spanUs * share) / 1e6)} s`);
  const times = `${(start ?? '').padEnd((columns >> 1) - 2)}${middle ?? ''}`.padEnd(columns - 3);
  const margin = ' '.repeat(LABEL_WIDTH);
  return [
    heading(theme, chart, width),
    ...lines,
    margin + colors.dim(glyphs.corner) + axis,
    colors.dim(`${margin} ${times}now`),
  ];
}
