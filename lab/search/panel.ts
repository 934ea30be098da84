/** A set of random paths, on which an algorithm's settings are scored against the same baselines. */
import { quantile, required } from '../../loader/base/index.js';
import type { Ground } from '../evaluate/ground.js';
import { randomPath } from '../evaluate/random-paths.js';
import { entryOf } from '../evaluate/rows.js';
import { RunBook } from '../evaluate/run-book.js';
import type { ScoreRow } from '../evaluate/scorecard.js';
import { alone, beside, type Trial } from '../evaluate/trials.js';
import { mean, rounded } from '../results/series.js';
import type { Inputs } from '../scenario/resolve.js';
import { ratioOf, scoreAll, type Probe } from './probe.js';
import type { TuneFigures } from './results.js';

/** As in the scorecard, a neighbour that seems to suffer gets more seeds. */
const HARM_SEEDS = 4;
/** So that one path on which a flow stalls does not make a geometric mean 0. */
const LEAST_RATIO = 0.01;

export const logRatio = (row: ScoreRow): number => Math.log(Math.max(ratioOf(row), LEAST_RATIO));
export const meanRatio = (rows: readonly ScoreRow[]): number =>
  rounded(Math.exp(mean(rows.map(logRatio)) ?? 0));
export const harmedPaths = (rows: readonly ScoreRow[]): number =>
  rows.filter(({ value, limit }) => value < limit).length;

export class Panel {
  readonly book: RunBook;
  readonly #grounds: Ground[];

  /** The seed's paths from number `first` on. */
  constructor(seed: number, first: number, count: number, inputs: Inputs) {
    this.book = new RunBook(seed, inputs);
    this.#grounds = Array.from({ length: count }, (_, i) => randomPath(seed, first + i));
  }

  #rows(
    cc: string,
    probe: Probe,
    trialOn: (ground: Ground) => Trial,
    criterion: string,
    most = 1,
  ): Promise<ScoreRow[]> {
    const entries = this.#grounds.map(trialOn).map((trial) => {
      const measure = trial.measures.find((each) => each.criterion === criterion);
      return entryOf(this.book, cc, trial, required(measure, criterion));
    });
    return scoreAll(this.book, entries, probe, 1, most);
  }

  utilization(cc: string, probe: Probe): Promise<ScoreRow[]> {
    return this.#rows(cc, probe, alone, 'utilization');
  }

  harm(cc: string, probe: Probe): Promise<ScoreRow[]> {
    return this.#rows(cc, probe, (ground) => beside(ground, 'CUBIC'), 'harm', HARM_SEEDS);
  }

  async figures(cc: string, probe: Probe): Promise<TuneFigures> {
    const utilization = await this.utilization(cc, probe);
    const delay = await this.#rows(cc, probe, alone, 'delay');
    const harm = await this.harm(cc, probe);
    const at = (rows: ScoreRow[], share: number): number =>
      rounded(quantile(rows.map(ratioOf), share));
    return {
      utilization: { mean: meanRatio(utilization), worst: at(utilization, 0) },
      delay: { mean: meanRatio(delay), worst: at(delay, 1) },
      neighbour: { median: at(harm, 0.5), worst: at(harm, 0) },
      harmed_paths: harmedPaths(harm),
    };
  }
}
