/** Puts algorithms through the trials, with more seeds for the rows that are not yet decided. */
import { createHash } from 'node:crypto';
import { everyLook, required } from '../../loader/base/index.js';
import type { Table } from '../../loader/input/toml-file.js';
import { engineFields, type Engine } from '../engines/engine.js';
import { describeNetwork } from '../scenario/describe.js';
import type { JobOptions } from '../sweep/jobs.js';
import { checkSpec, entryOf, score, seriesOf, type Entry } from './rows.js';
import { RunBook } from './run-book.js';
import { SCORECARD_FORMAT, type Scorecard, type ScoreRow } from './scorecard.js';
import { chooseTrials, type Selection } from './suite.js';
import type { Trial } from './trials.js';

/** The seeds that a row begins with, and how many more an undecided one may get. */
const FIRST_SEEDS = 2;
const MORE_SEEDS = 4;

/** Whether a flow gets going on a lossy path can be luck, so there a pass takes one more. */
const isLuck = ({ trial, measure }: Entry): boolean =>
  measure.criterion === 'utilization' && trial.ground.link.loss > 0;

export class Evaluation {
  readonly #book: RunBook;
  readonly #trials: Trial[];
  readonly #entries: Entry[];
  readonly #seeds: { first: number; more: number };
  readonly #tables = new Map<ScoreRow, Table>();

  /** Checks the algorithms and the paths. It boots nothing. `runs` is the seeds to begin with. */
  constructor(
    specs: readonly string[],
    readonly selection: Selection,
    runs = FIRST_SEEDS,
  ) {
    const book = (this.#book = new RunBook(selection.seed));
    this.#seeds = { first: runs, more: MORE_SEEDS };
    this.#trials = chooseTrials(selection);
    this.#entries = [...new Set(specs)].flatMap((cc) => {
      checkSpec(book, cc, 'evaluate');
      return this.#trials.flatMap((trial) =>
        trial.measures.map((measure) => entryOf(book, cc, trial, measure)),
      );
    });
  }

  planId(engine: Engine): string {
    const hash = createHash('sha256').update(
      JSON.stringify([SCORECARD_FORMAT, engine.name, engine.kernel, this.selection, this.#seeds]),
    );
    for (const { scenario } of this.#book.all) hash.update(JSON.stringify(scenario));
    for (const bytes of this.#book.inputs.objects.values()) hash.update(bytes);
    return hash.digest('hex').slice(0, 16);
  }

  /** The scenario of one of its rows. */
  tableOf(row: ScoreRow): Table {
    return required(this.#tables.get(row), 'scenario');
  }

  async run(engine: Engine, options: JobOptions): Promise<Scorecard> {
    for (const { scenario } of this.#book.all) engine.check(scenario);
    const { first, more } = this.#seeds;
    const looks = everyLook(Math.max(first, 2), first + more);
    let open = this.#entries;
    for (let runs = first; runs <= first + more && open.length > 0; runs++) {
      const round = runs === first ? '' : `seed ${runs} for ${open.length} undecided: `;
      const wanted = open.flatMap(seriesOf);
      await this.#book.fill(wanted, runs, engine, {
        ...options,
        notify: (activity, share) => options.notify(round + activity, share),
      });
      for (const entry of open) entry.row = score(entry, runs, looks);
      open = open.filter(
        (entry) =>
          entry.row?.verdict === 'inconclusive' ||
          (entry.row?.verdict === 'pass' && runs === FIRST_SEEDS && isLuck(entry)),
      );
    }
    return this.#scorecard(engine);
  }

  #scorecard(engine: Engine): Scorecard {
    const algorithms = new Map<string, ScoreRow[]>();
    for (const { cc, row, own } of this.#entries) {
      algorithms.set(cc, [...(algorithms.get(cc) ?? []), required(row, 'row')]);
      this.#tables.set(required(row, 'row'), own.table);
    }
    // A path's first trial has it as it is.
    const grounds = this.#trials
      .map(({ ground }) => ground)
      .filter(({ name }, i, all) => all.findIndex((other) => other.name === name) === i);
    return {
      format: SCORECARD_FORMAT,
      plan: this.planId(engine),
      ...engineFields(
        engine,
        this.#book.all.map(({ scenario }) => scenario),
      ),
      ...{ quick: this.selection.quick, seed: this.selection.seed },
      paths: grounds.map(({ name, scenario }) => ({
        name,
        description: describeNetwork(scenario),
      })),
      algorithms: [...algorithms].map(([cc, rows]) => ({ cc, rows })),
      warnings: this.#book.warnings(),
    };
  }
}
