/** A file that a link's RTT follows: on each line, a time and the RTT from then on. */
import { CwndError } from '../../loader/base/index.js';
import { formatDuration, parseDuration, readUserText } from '../../loader/input/index.js';
import { LIMITS } from './limits.js';
import type { Step } from './link.js';

const FORM = 'Each line has a time and an RTT, such as "1500 42.5" (in ms) or "1.5s 42.5ms".';

/** The first of these that a line has is its separator, so that "1,5;20" is not three cells. */
function cellsOf(line: string): string[] {
  const separator = [';', '\t', ','].find((each) => line.includes(each)) ?? /\s+(?=[\d.+"-])/;
  const cells = line.split(separator).map((cell) => cell.trim().replace(/^"(.*)"$/, '$1'));
  return cells.slice(0, cells.findLastIndex(Boolean) + 1);
}

/** A title such as "time_s" or "RTT (us)" gives its column a unit. */
function unitIn(title: string): 'us' | 'ms' | 's' {
  const words = title
    .normalize('NFKC')
    .toLowerCase()
    .split(/[^\p{L}]+/u);
  if (words.some((word) => /^([uμ]s|usecs?|microseconds?)$/.test(word))) return 'us';
  return words.some((word) => /^(s|secs?|seconds?)$/.test(word)) ? 's' : 'ms';
}

interface Column {
  index: number;
  unit: ReturnType<typeof unitIn>;
}

/** The time's and the RTT's. Among more than two, the titles must say which those are. */
function columnsOf(titles: readonly string[]): Column[] {
  const where = (test: (title: string) => boolean): Column[] =>
    titles.flatMap((title, index) => (test(title) ? { index, unit: unitIn(title) } : []));
  const isRtt = (title: string): boolean => /rtt|delay|latency|round.?trip/i.test(title);
  const isTime = (title: string): boolean => titles.length === 2 || /time|elapsed/i.test(title);
  const [rtts, times] = [where(isRtt), where((title) => !isRtt(title) && isTime(title))];
  if (rtts.length === 1 && times.length === 1) return [...times, ...rtts];
  if (rtts.length === 0 && titles.length === 2) return times;
  throw new CwndError('invalid', 'these are not the titles of one time and one RTT');
}

export function readRttTrace(path: string): Step[] {
  const steps: Step[] = [];
  let titles: string[] | undefined;
  let columns = columnsOf(['time', 'rtt']);
  const take = (line: string): void => {
    const cells = cellsOf(line);
    if (cells.length === 0) return;
    if (!titles && steps.length === 0 && !/\d/.test(line)) {
      titles = cells.length === 1 ? line.split(/\s+(?![([])/) : cells;
      columns = columnsOf(titles);
      return;
    }
    if (cells.length > (titles?.length ?? 2) || columns.some(({ index }) => !cells[index]))
      throw new CwndError('invalid', `"${line.slice(0, 40)}" is not a time and an RTT`);
    const [atUs = 0, rttUs = 0] = columns.map(({ index, unit }) =>
      parseDuration(cells[index]?.slice(0, 40) ?? '', unit),
    );
    if (atUs <= (steps.at(-1)?.[0] ?? -1)) throw new CwndError('invalid', 'time does not advance');
    if (rttUs > LIMITS.rttUs[1])
      throw new CwndError('invalid', `the RTT is over ${formatDuration(LIMITS.rttUs[1])}`);
    if (steps.length === 0 && atUs > LIMITS.flowSeconds * 1e6)
      throw new CwndError('invalid', "this is no time from a run's start");
    if (steps.push([atUs, rttUs]) > LIMITS.steps)
      throw new CwndError('invalid', `there are more than ${LIMITS.steps} lines`);
  };
  readUserText(path, LIMITS.traceFileBytes)
    .split('\n')
    .forEach((line, i) => {
      try {
        take(line.replace(/#.*/, '').trim());
      } catch (error) {
        if (!(error instanceof CwndError)) throw error;
        throw new CwndError('invalid', `${path}:${i + 1}: ${error.message}`, { cure: FORM });
      }
    });
  if (steps.length === 0) throw new CwndError('invalid', `${path} has no RTT`, { cure: FORM });
  return steps;
}
