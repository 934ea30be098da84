/** Looks for the paths on which an algorithm fails, and has a real kernel judge each. */
import { required } from '../../loader/base/index.js';
import { seededRandom } from '../base/random.js';
import { engineFields, type Engine } from '../engines/engine.js';
import { modelEngine } from '../engines/model/engine.js';
import { openEngine, type EngineChoice } from '../engines/open.js';
import { randomPath } from '../evaluate/random-paths.js';
import { checkSpec, portable, seriesOf } from '../evaluate/rows.js';
import { RunBook } from '../evaluate/run-book.js';
import {
  avoiding,
  distinct,
  failureOf,
  groundOfFailure,
  isExplained,
  ratioOfFailure,
  sentenceOf,
  WORSE,
  writeFailures,
} from './failures.js';
import type { Genes } from './genes.js';
import { entryFor } from './goals.js';
import { Hunt, type Quarry, type Scored } from './hunt.js';
import { findingOf, scoreAll } from './probe.js';
import type { Failure, Goal, SearchResult } from './results.js';
import { Store, type Effort } from './store.js';

/** A kernel's runs take seconds each, so it gets fewer seeds than a scorecard's row. */
const KERNEL_SEEDS = { least: 2, most: 4 };
/** One round in so many goes on from the worst find. The others look elsewhere. */
const DEEPENING = 3;
const STATUS_OF = { fail: 'confirmed', pass: 'refuted', inconclusive: 'inconclusive' } as const;

type Saved = SearchResult & { resume?: { rounds: number; kernel_us: number; worst?: Genes } };

class Search {
  readonly #model = modelEngine();
  /** Those of a kind too, while the worse has yet to be confirmed. */
  #failures: Failure[];
  #written: Failure[];
  #tried: number;
  readonly #resume: NonNullable<Saved['resume']>;

  constructor(
    readonly quarry: Quarry,
    readonly store: Store<Saved>,
    readonly judge: Engine | undefined,
    readonly origin: Pick<Saved, 'engine' | 'kernel' | 'stand_ins'>,
  ) {
    const { earlier, held } = store;
    this.#failures = earlier?.failures ?? [];
    this.#written = held?.failures ?? [];
    this.#tried = earlier?.paths_tried ?? 0;
    this.#resume = earlier?.resume ?? { rounds: 0, kernel_us: 0 };
  }

  async #hunt(signal: AbortSignal): Promise<void> {
    const { quarry, store } = this;
    const { rounds, worst } = this.#resume;
    const random = seededRandom(store.effort.seed, `search round ${store.place(rounds)}`);
    const deepens = rounds % DEEPENING === DEEPENING - 1;
    const avoided = deepens ? [] : avoiding(this.#failures, random);
    const hunt = new Hunt(
      quarry,
      { engine: this.#model, signal, jobs: store.effort.jobs },
      random,
      avoided,
    );
    const found = await hunt.run(deepens ? worst : undefined);
    this.#tried += hunt.tried;
    this.#resume.rounds++;
    for (const each of found) this.#add(each);
  }

  #add(found: Scored): void {
    const failure = failureOf(this.quarry, found);
    const { ratio } = failure.model;
    if (this.#failures.every(({ model }) => model.ratio > ratio)) this.#resume.worst = found.genes;
    const alike = this.#failures.filter(({ file }) => file === failure.file);
    const isWorse = ({ status, model }: Failure): boolean =>
      status === 'refuted' || ratio < model.ratio * (status === 'unconfirmed' ? 1 : WORSE);
    if (!alike.every(isWorse)) return;
    const others = this.#failures.filter((each) => !alike.includes(each) || each.kernel);
    this.#failures = [...others, failure];
  }

  async #confirm(failure: Failure, engine: Engine, signal: AbortSignal): Promise<void> {
    const { quarry, store } = this;
    const [{ seed, jobs }, fromUs] = [store.effort, store.elapsedUs];
    const book = new RunBook(seed, quarry.inputs);
    const entries = [entryFor(book, quarry, groundOfFailure(failure))];
    const { least, most } = KERNEL_SEEDS;
    const rows = await scoreAll(book, entries, { engine, signal, jobs }, least, most);
    const row = required(rows[0], 'row');
    failure.status = STATUS_OF[row.verdict];
    failure.kernel = { ...findingOf(row), engine: engine.name, kernel: engine.kernel };
    failure.sentence = sentenceOf(quarry, failure.impairments, failure.kernel);
    this.#resume.kernel_us += store.elapsedUs - fromUs;
  }

  /** The plainest come first, since they explain the others. */
  get #waiting(): Failure | undefined {
    return this.#failures
      .filter((each) => each.status === 'unconfirmed' && !isExplained(each, this.#failures))
      .sort(
        (a, b) =>
          a.impairments.length - b.impairments.length || ratioOfFailure(a) - ratioOfFailure(b),
      )[0];
  }

  save(): SearchResult {
    const { quarry, store } = this;
    const failures = distinct(this.#failures);
    const result = {
      ...{ kind: 'search' as const, ...store.common, cc: quarry.cc, goal: quarry.goal },
      ...{ ...this.origin, paths_tried: this.#tried, failures },
    };
    // Shards may share a directory, and their files are written when they are merged.
    if (!store.effort.shard) writeFailures(store.directory, result.seed, failures, this.#written);
    this.#written = failures;
    store.save({ ...result, resume: this.#resume });
    return result;
  }

  /** The model has the first part of the budget to itself, and then the kernel goes first. */
  async step(signal: AbortSignal): Promise<void> {
    const { store, judge } = this;
    const { budgetUs, notify } = store.effort;
    const waiting =
      judge && store.elapsedUs - this.#resume.kernel_us > budgetUs / 3 && this.#waiting;
    const activity = waiting
      ? `confirming on Linux ${judge.kernel}: ${waiting.file}`
      : `${this.#tried} paths tried; kinds of failure so far: ${distinct(this.#failures).length}`;
    const tell = (): void => notify(activity, store.elapsedUs / budgetUs);
    const ticker = setInterval(tell, 500);
    try {
      tell();
      await (waiting ? this.#confirm(waiting, judge, signal) : this.#hunt(signal));
    } finally {
      clearInterval(ticker);
    }
    this.save();
  }
}

/** `choice` is of the engine that confirms. With the model, nothing is confirmed. */
export async function runSearch(
  cc: string,
  goal: Goal,
  choice: EngineChoice,
  effort: Effort,
): Promise<SearchResult> {
  const book = new RunBook(effort.seed);
  checkSpec(book, cc, 'search');
  const quarry = { cc, goal, inputs: book.inputs };
  const scenarios = seriesOf(entryFor(book, quarry, randomPath(effort.seed, 1))).map(
    ({ scenario }) => scenario,
  );
  for (const scenario of scenarios) modelEngine().check(scenario);
  const opened = await openEngine(choice, effort.signal, effort.notify);
  for (const scenario of scenarios) opened.check(scenario);

  const store = new Store<Saved>('search', [portable(cc), goal], book.inputs, effort);
  const judge = opened.name === 'model' ? undefined : opened;
  const search = new Search(quarry, store, judge, engineFields(modelEngine(), scenarios));
  await store.repeatUntil(effort.budgetUs, (signal) => search.step(signal));
  return search.save();
}
