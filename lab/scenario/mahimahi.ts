/** Mahimahi's link traces: on each line, a time in milliseconds at which one packet may leave. */
import { CwndError } from '../../loader/base/index.js';
import { excerpt, forEachLine, readUserText } from '../../loader/input/index.js';
import { LIMITS } from './limits.js';

export function readLinkTrace(path: string): number[] {
  const invalid = (place: string, why: string): CwndError =>
    new CwndError('invalid', `${place}: ${why}`, {
      cure: 'A trace has one whole number of milliseconds on each line, in order.',
    });
  const times: number[] = [];
  forEachLine(path, readUserText(path, LIMITS.traceFileBytes), LIMITS.traceLine, (raw, number) => {
    const line = raw.trim();
    if (line === '') return;
    if (!/^\d{1,9}$/.test(line))
      throw invalid(`${path}:${number}`, `"${excerpt(line)}" is not a time`);
    const time = Number(line);
    if (time < (times.at(-1) ?? 0)) throw invalid(`${path}:${number}`, 'time goes backwards');
    times.push(time);
  });
  if (times.length === 0) throw invalid(path, 'the trace is empty');
  if (!times.at(-1)) throw invalid(path, 'the trace must last at least 1 ms');
  return times;
}
