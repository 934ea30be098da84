/** One round of a search on the model: draw paths, breed the worst, and cut the last down. */
import { required } from '../../loader/base/index.js';
import type { Random } from '../base/random.js';
import { RunBook } from '../evaluate/run-book.js';
import type { ScoreRow } from '../evaluate/scorecard.js';
import type { Trial } from '../evaluate/trials.js';
import type { Inputs } from '../scenario/resolve.js';
import { mutated, variantOf, without, type Genes, type Variant } from './genes.js';
import { entryFor } from './goals.js';
import { ratioOf, scoreAll, type Probe } from './probe.js';
import type { Goal } from './results.js';

const DRAWN = 32;
const PARENTS = 4;
const CHILDREN = 12;
const GENERATIONS = { free: 4, cutDown: 2 };
/** One seed picks the worst by luck too, so what is kept is scored on so many others. */
const SEEDS = 3;
/** An impairment matters if the ratio without it is this much higher, times and plus. */
const MATTERS = { times: 1.5, plus: 0.02 };

export interface Quarry {
  cc: string;
  goal: Goal;
  inputs: Inputs;
}

export interface Scored extends Variant {
  trial: Trial;
  row: ScoreRow;
}

const fails = ({ row }: Scored): boolean => row.value < row.limit;
const worstOf = (all: readonly Scored[], count: number): Scored[] =>
  all.toSorted((a, b) => ratioOf(a.row) - ratioOf(b.row)).slice(0, count);

export class Hunt {
  /** The paths that it has run. */
  tried = 0;

  constructor(
    readonly quarry: Quarry,
    readonly probe: Probe,
    readonly random: Random,
    /** Impairments that it leaves out, so as to find what they would hide. */
    readonly avoided: readonly string[],
  ) {}

  /** On seeds of their own. */
  async #score(all: readonly Genes[], runs: number): Promise<Scored[]> {
    const book = new RunBook(Math.floor(this.random() * 2 ** 30), this.quarry.inputs);
    const tried = all.map((genes) => {
      const variant = variantOf(without(genes, this.avoided, this.random), this.random);
      return { variant, entry: entryFor(book, this.quarry, variant.ground) };
    });
    const rows = await scoreAll(
      book,
      tried.map(({ entry }) => entry),
      this.probe,
      runs,
    );
    this.tried += all.length;
    return tried.map(({ variant, entry }, i) => ({
      ...variant,
      trial: entry.trial,
      row: required(rows[i], 'row'),
    }));
  }

  /** The worst of their line. */
  async #breed(first: Scored[], generations: number, keepsImpairments: boolean): Promise<Scored> {
    let parents = worstOf(first, PARENTS);
    for (let left = generations; left > 0; left--) {
      const children = Array.from({ length: CHILDREN }, (_, i) =>
        mutated(
          required(parents[i % parents.length], 'parent').genes,
          this.random,
          keepsImpairments,
        ),
      );
      parents = worstOf([...parents, ...(await this.#score(children, 1))], PARENTS);
    }
    const again = await this.#score(
      parents.map(({ genes }) => genes),
      SEEDS,
    );
    return required(worstOf(again, 1)[0], 'path');
  }

  /** Takes away the impairment that matters least, for as long as one does not matter. */
  async #cutDown(found: Scored): Promise<Scored> {
    const most = MATTERS.times * ratioOf(found.row) + MATTERS.plus;
    for (let least = found; ;) {
      const { genes, impairments } = least;
      const plainer = impairments.map((name) => without(genes, [name], this.random));
      const [next] = worstOf(await this.#score(plainer, SEEDS), 1);
      if (!next || !fails(next) || ratioOf(next.row) > most) return least;
      least = next;
    }
  }

  /** `start` joins the paths that it draws. Returns its failure, if any, and then the parts of that which fail by themselves. */
  async run(start?: Genes): Promise<Scored[]> {
    const drawn = Array.from({ length: DRAWN }, (_, i): Genes => (i === 0 && start) || {});
    const worst = await this.#breed(await this.#score(drawn, 1), GENERATIONS.free, false);
    if (!fails(worst)) return [];
    const plain = await this.#cutDown(worst);
    const deeper = await this.#breed([plain], GENERATIONS.cutDown, true);
    const { genes, impairments } = required(worstOf([plain, deeper], 1)[0], 'path');
    const parts = (impairments.length > 1 ? impairments : []).map((kept) =>
      without(
        genes,
        impairments.filter((name) => name !== kept),
        this.random,
      ),
    );
    // Its figures so far are those that it was chosen by, and so too low.
    return (await this.#score([genes, ...parts], SEEDS)).filter(fails);
  }
}
