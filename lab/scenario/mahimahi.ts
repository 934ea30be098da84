/** Mahimahi's link traces: on each line, a time in milliseconds at which one packet may leave. */
import { CwndError } from '../../loader/base/index.js';
import { readUserText } from '../../loader/input/index.js';
import { LIMITS } from './limits.js';

export function readLinkTrace(path: string): number[] {
  const invalid = (place: string, why: string): CwndError =>
    new CwndError('invalid', `${place}: ${why}`, {
      cure: 'A trace has one whole number of milliseconds on each line, in order.',
    });
  const times: number[] = [];
  readUserText(path, LIMITS.traceFileBytes)
    .split('\n')
    .forEach((raw, i) => {
      const line = raw.trim();
      if (line === '') return;
      if (!/^\d{1,9}$/.test(line))
        throw invalid(`${path}:${i + 1}`, `"${line.slice(0, 40)}" is not a time`);
      if (Number(line) < (times.at(-1) ?? 0))
        throw invalid(`${path}:${i + 1}`, 'time goes backwards');
      times.push(Number(line));
    });
  if (!times.at(-1)) throw invalid(path, 'the trace must last at least 1 ms');
  return times;
}
