/** A figure's verdict from its interval, and when to stop adding seeds. */
import { halfWidth } from '../../loader/base/index.js';
import type { Estimate } from '../results/result.js';
import { rounded, sum } from '../results/series.js';

export type ClaimVerdict = 'reproduced' | 'inconclusive' | 'not_reproduced';

export const LEAST_SEEDS = 3;
export const USUAL_MOST_SEEDS = 48;

export interface Range {
  min: number | undefined;
  max: number | undefined;
}

export interface Finding {
  /** Null if some run could not measure it. */
  ours: Pick<Estimate, 'mean' | 'ci95' | 'n'> | null;
  verdict: ClaimVerdict;
}

/** The numbers of seeds at which a figure is looked at. They double, up to `most`. */
export function looksUpTo(most: number): number[] {
  const looks: number[] = [];
  for (let seeds = LEAST_SEEDS; seeds < most; seeds *= 2) looks.push(seeds);
  return [...looks, most];
}

/**
 * To stop at the first interval that decides would favour a lucky one. So the 5% is divided among
 * the looks, and all of a figure's intervals hold together at 95% (Bonferroni).
 */
export function findingOf(
  samples: readonly number[],
  { min = -Infinity, max = Infinity }: Range,
  looks: number,
): Finding {
  const reach = halfWidth(samples, 0.025 / looks);
  if (reach === null || !samples.every(Number.isFinite))
    return { ours: null, verdict: 'inconclusive' };
  const mean = sum(samples) / samples.length;
  const ours = { mean: rounded(mean), ci95: rounded(reach), n: samples.length };
  const [low, high] = [mean - reach, mean + reach];
  if (low >= min && high <= max) return { ours, verdict: 'reproduced' };
  return { ours, verdict: high < min || low > max ? 'not_reproduced' : 'inconclusive' };
}

/**
 * Looks at ever more seeds, until one look decides. `sample` gives nothing for those not yet run.
 * The first look waits for all the `draws`: three starts that agree say nothing of a fourth.
 */
export function decide(
  sample: (seeds: number) => number[] | undefined,
  range: Range,
  mostSeeds: number,
  draws = 1,
): Finding | { wants: number } {
  const looks = looksUpTo(mostSeeds);
  let finding: Finding = { ours: null, verdict: 'inconclusive' };
  for (const seeds of looks.filter((each) => each >= Math.min(draws, mostSeeds))) {
    const samples = sample(seeds);
    if (!samples) return { wants: seeds };
    finding = findingOf(samples, range, looks.length);
    if (finding.verdict !== 'inconclusive' || !finding.ours) break;
  }
  return finding;
}

/** One figure is enough to fail a claim, and it takes all of them to reproduce it. */
export function overall(verdicts: readonly ClaimVerdict[]): ClaimVerdict {
  if (verdicts.includes('not_reproduced')) return 'not_reproduced';
  return verdicts.includes('inconclusive') ? 'inconclusive' : 'reproduced';
}
