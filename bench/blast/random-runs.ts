/** BLAST's goodput on one of the scorecard's random paths, and that of a CUBIC flow beside it. */
import { time, type Ground } from '../../lab/evaluate/ground.js';
import { NEIGHBOURS } from '../../lab/evaluate/trials.js';
import type { RunOptions } from '../../lab/index.js';
import { required } from '../../loader/base/index.js';
import {
  BASES,
  BBR,
  flowOf,
  meanOf,
  sideBySide,
  type OneLink,
  type Rival,
} from './side-by-side.js';

/** More than this in one guest would keep it busy enough to add delays of its own. */
const MOST_BPS = 100e6;

type Seeds = Record<'seed' | 'runs', number>;

/** A rival's last flow is the one that is measured. */
const alone = (cc: string): Rival => [cc, [{ cc }]];
const beside = (cc: string): Rival => [`beside ${cc}`, [{ cc }, { cc: NEIGHBOURS.CUBIC }]];

/** Each is the goodput with the first rival over that with the second. */
const RATIOS = {
  bbr: [alone('blast'), alone(BBR)],
  base: [alone('blast'), alone(BASES.blast)],
  harm: [beside('blast'), beside(NEIGHBOURS.CUBIC)],
} as const;

interface Question {
  ratio: keyof typeof RATIOS;
}

/** Each copy of a link that varies would vary differently, so there each rival has its own run. */
function batches({ link }: Ground, rivals: Rival[]): Rival[][] {
  const size = link.variation ? 1 : Math.max(Math.floor(MOST_BPS / link.rate_bps), 1);
  return Array.from({ length: Math.ceil(rivals.length / size) }, (_, i) =>
    rivals.slice(i * size, (i + 1) * size),
  );
}

/** Runs what these questions need, each rival once, and gives the answer to each. */
export async function measure(
  ground: Ground,
  questions: readonly Question[],
  seeds: Seeds,
  options: RunOptions,
): Promise<(question: Question) => number> {
  const times = { duration: time(ground.durationUs), warmup: time(ground.warmupUs) };
  const scenario: OneLink = { ...ground.hosts, ...times, ...seeds, link: ground.written };
  const rivals = [...new Map(questions.flatMap(({ ratio }) => RATIOS[ratio]))];
  const goodputs = new Map<string, number>();
  for (const batch of batches(ground, rivals)) {
    const of = await sideBySide(scenario, batch, options);
    for (const [name, { length }] of batch) {
      goodputs.set(
        name,
        meanOf(of(name), (sample) => flowOf(sample, length - 1).goodput_bps),
      );
    }
  }
  return ({ ratio }) => {
    const [[ours], [theirs]] = RATIOS[ratio];
    // Bursts of loss can hold any algorithm in timeouts for a whole run. Two such are equal.
    const goodput = (name: string): number => Math.max(required(goodputs.get(name), name), 1);
    return goodput(ours) / goodput(theirs);
  };
}
