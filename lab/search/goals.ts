/** What a search can look for. Each is a trial with one figure, of which less is worse. */
import { required } from '../../loader/base/index.js';
import { formatRate, formatShare } from '../../loader/input/index.js';
import type { Ground } from '../evaluate/ground.js';
import { entryOf, type Entry } from '../evaluate/rows.js';
import type { RunBook } from '../evaluate/run-book.js';
import { alone, beside, type Measure, type Trial } from '../evaluate/trials.js';
import type { Measurements } from '../results/result.js';
import type { Finding, Goal } from './results.js';

/** Under half of the best baseline is far slower, where the scorecard asks for 0.7. */
const SLOW = 0.5;
/** A flow has stalled if it was silent for a quarter of the time, and the best baseline was not. */
const STALL = 0.75;
/** Enough to time a silence to a hundredth of the run. */
const STALL_POINTS = 400;

/** The share of the measured time that lies outside the flow's longest stretch with no delivery. */
export function outsideSilence({ flows }: Measurements, { warmupUs, durationUs }: Ground): number {
  const { time_us: times, bytes_delivered: bytes } = required(flows[0], 'flow').trace;
  let [sinceUs, longestUs, most] = [warmupUs, 0, 0];
  times.forEach((timeUs, i) => {
    if ((bytes[i] ?? 0) <= most) return;
    most = bytes[i] ?? 0;
    longestUs = Math.max(longestUs, timeUs - sinceUs);
    sinceUs = Math.max(timeUs, warmupUs);
  });
  return 1 - Math.max(longestUs, durationUs - sinceUs) / (durationUs - warmupUs);
}

const first = ({ measures }: Trial): Measure => required(measures[0], 'measure');

interface Aim {
  trial: (ground: Ground) => Trial;
  /** What happens to `cc`, as the rest of a sentence. */
  tell: (cc: string, finding: Finding) => string;
}

export const AIMS: Record<Goal, Aim> = {
  slow: {
    trial(ground) {
      const trial = alone(ground);
      return {
        ...trial,
        measures: [{ ...first(trial), rule: { better: 'higher', factor: SLOW } }],
      };
    },
    tell: (cc, { value, baseline, baseline_cc }) =>
      `${cc} uses ${formatShare(value)} of the link, where ${baseline_cc} uses ${formatShare(baseline)}`,
  },
  harm: {
    trial: (ground) => beside(ground, 'CUBIC'),
    tell: (cc, { value, baseline }) =>
      `a CUBIC flow gets ${formatRate(value)} beside ${cc}, and ${formatRate(baseline)} beside its own kind`,
  },
  stall: {
    trial(ground) {
      const trial = alone(ground);
      const read = (run: Measurements): number => outsideSilence(run, ground);
      return {
        ...trial,
        table: (cc) => ({ ...trial.table(cc), trace_points: STALL_POINTS }),
        measures: [{ ...first(trial), read, rule: { better: 'higher', factor: STALL } }],
      };
    },
    tell: (cc, { value, baseline, baseline_cc }) =>
      `${cc} delivers nothing for ${formatShare(1 - value)} of the time at a stretch, and ${baseline_cc} for ${formatShare(1 - baseline)}`,
  },
};

export function entryFor(
  book: RunBook,
  { cc, goal }: { cc: string; goal: Goal },
  ground: Ground,
): Entry {
  const trial = AIMS[goal].trial(ground);
  return entryOf(book, cc, trial, first(trial));
}
