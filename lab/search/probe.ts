/** Scores many rows at once, as the scorecard scores its own. */
import { everyLook, required } from '../../loader/base/index.js';
import type { Engine } from '../engines/engine.js';
import { score, seriesOf, type Entry } from '../evaluate/rows.js';
import type { RunBook } from '../evaluate/run-book.js';
import type { ScoreRow } from '../evaluate/scorecard.js';
import { rounded } from '../results/series.js';
import type { Finding } from './results.js';

export interface Probe {
  engine: Engine;
  signal: AbortSignal;
  jobs: number | undefined;
}

/** 1 where the baseline has nothing either. */
export const ratioOf = ({ value, baseline }: ScoreRow): number =>
  baseline > 0 ? value / baseline : 1;

export function findingOf(row: ScoreRow): Finding {
  const { value, baseline, baseline_cc, runs } = row;
  return { value, baseline, baseline_cc, ratio: rounded(ratioOf(row)), runs };
}

/** Each has `least` seeds, and more up to `most` for as long as it is inconclusive. */
export async function scoreAll(
  book: RunBook,
  entries: readonly Entry[],
  { engine, signal, jobs }: Probe,
  least: number,
  most = least,
): Promise<ScoreRow[]> {
  const looks = everyLook(Math.max(least, 2), Math.max(most, 2));
  let open = entries;
  for (let runs = least; runs <= most && open.length > 0; runs++) {
    await book.fill(open.flatMap(seriesOf), runs, engine, {
      signal,
      jobs,
      notify: () => undefined,
    });
    for (const entry of open) entry.row = score(entry, runs, looks);
    open = open.filter(({ row }) => row?.verdict === 'inconclusive');
  }
  return entries.map(({ row }) => required(row, 'row'));
}
