/** A file that a link's RTT follows: on each line, a time and the RTT from then on. */
import { CwndError } from '../../loader/base/index.js';
import {
  excerpt,
  forEachLine,
  formatDuration,
  parseDuration,
  readUserText,
} from '../../loader/input/index.js';
import { LIMITS } from './limits.js';
import type { Step } from './link.js';
import { areTitles, columnsOf, unitMentioned, type Column } from './rtt-titles.js';

const FORM = 'Each line has a time and an RTT, such as "1500 42.5" (in ms) or "1.5s 42.5ms".';
/** In the first column, it would pass for a comment. */
const SPREADSHEET_ERROR = /^#(N\/A|[A-Z/0]+[!?])[,;\t]/;

/** The first of these that a line has is its separator, so that "1,5;20" is not three cells. */
function cellsOf(line: string, spaces = /(?<!\s)\s+(?=[\d.+"-])/): string[] {
  const separator = [';', '\t', ','].find((each) => line.includes(each)) ?? spaces;
  const cells = line.split(separator).map((cell) => cell.trim().replace(/^"(.*)"$/, '$1'));
  return cells.slice(0, cells.findLastIndex(Boolean) + 1);
}

const titlesOf = (line: string): string[] => cellsOf(line, /(?<!\s)\s+(?![\s([])/);

interface Layout {
  width: number;
  columns: Column[];
  /** A unit that a comment gives, of no column in particular. */
  mentioned: string | undefined;
}

/** With no line of titles, they may be in one of the comments. */
function layoutOf(comments: readonly string[], line?: string): Layout {
  const titlesIn = (comment: string): string[] =>
    titlesOf(comment.replace(/^#+\s*(\w+:\s)?/, '').trim());
  const titled = line ?? comments.findLast((comment) => areTitles(titlesIn(comment)));
  const titles = titled === undefined ? ['time', 'rtt'] : titlesIn(titled);
  const columns = columnsOf(titles);
  if (!columns) throw new CwndError('invalid', 'these are not the titles of one time and one RTT');
  const prose = comments.filter((comment) => comment !== titled);
  return { width: titles.length, columns, mentioned: prose.map(unitMentioned).find(Boolean) };
}

function unitOf({ title, unit }: Column, { mentioned }: Layout): string {
  if (unit || (unit === '' && !mentioned)) return unit || 'ms';
  throw new CwndError(
    'invalid',
    unit === undefined
      ? `the unit of the column "${excerpt(title)}" is not clear`
      : `a comment above says "${mentioned ?? ''}", but not of which column`,
    { cure: 'Title the columns like time_s and rtt_ms, with ns, us, ms, s, min or h.' },
  );
}

function stepOf(line: string, layout: Layout): Step {
  const { width, columns } = layout;
  const cells = cellsOf(line);
  if (cells.length > width || columns.some(({ index }) => !cells[index]))
    throw new CwndError('invalid', `"${excerpt(line)}" is not a time and an RTT`);
  const [atUs = 0, rttUs = 0] = columns.map((column) => {
    const cell = cells[column.index] ?? '';
    return parseDuration(cell, /\p{L}$/u.test(cell) ? undefined : unitOf(column, layout));
  });
  if (rttUs <= LIMITS.rttUs[1]) return [atUs, rttUs];
  throw new CwndError('invalid', `the RTT is over ${formatDuration(LIMITS.rttUs[1])}`);
}

export function readRttTrace(path: string): Step[] {
  const steps: Step[] = [];
  const comments = new Set<string>();
  let layout: Layout | undefined;
  let lines = 0;
  const take = (whole: string): void => {
    if (++lines > LIMITS.rttTraceLines)
      throw new CwndError('invalid', `there are more than ${LIMITS.rttTraceLines} lines`);
    if (SPREADSHEET_ERROR.test(whole))
      throw new CwndError('invalid', `"${excerpt(whole)}" is not a time and an RTT`);
    const line = whole.replace(/#.*/s, '').trim();
    if (/^[\s,;"]*$/.test(line)) {
      if (!layout && whole.startsWith('#')) comments.add(whole);
      return;
    }
    if (!layout && !cellsOf(line).some((cell) => /^[-+.]?\d/.test(cell))) {
      layout = layoutOf([...comments], line);
      return;
    }
    const step = stepOf(line, (layout ??= layoutOf([...comments])));
    if (step[0] <= (steps.at(-1)?.[0] ?? -1))
      throw new CwndError('invalid', 'time does not advance');
    if (steps.length === 0 && step[0] > LIMITS.flowSeconds * 1e6)
      throw new CwndError('invalid', "this is no time from a run's start");
    if (steps.push(step) > LIMITS.steps)
      throw new CwndError('invalid', `there are more than ${LIMITS.steps} RTTs`);
  };
  forEachLine(path, readUserText(path, LIMITS.traceFileBytes), LIMITS.traceLine, (line, number) => {
    try {
      take(line.trim());
    } catch (error) {
      if (!(error instanceof CwndError)) throw error;
      const cure = (error.code === 'invalid' && error.cure) || FORM;
      throw new CwndError('invalid', `${path}:${number}: ${error.message}`, { cure });
    }
  });
  if (steps.length === 0) throw new CwndError('invalid', `${path} has no RTT`, { cure: FORM });
  return steps;
}
