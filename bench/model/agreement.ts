/** The model against the virtual engine, on random paths. */
import type { Engine } from '../../lab/engines/engine.js';
import { modelEngine } from '../../lab/engines/model/engine.js';
import type { Ground } from '../../lab/evaluate/ground.js';
import { randomPath } from '../../lab/evaluate/random-paths.js';
import { RunBook, runsOf, type Series } from '../../lab/evaluate/run-book.js';
import { alone, beside } from '../../lab/evaluate/trials.js';
import type { Measurements } from '../../lab/results/result.js';
import { describeNetwork } from '../../lab/scenario/describe.js';
import { quantile, required } from '../../loader/base/index.js';
import type { Rows } from '../command.js';
import { keepingEngine, quietly } from '../kept-runs.js';

/** The model was fitted to the first 20 paths of seed 7, and to none of these. */
const SEED = 2026;
const PATHS = 70;
const ALGORITHMS = ['kernel:cubic', 'kernel:bbr', 'bbr3', 'blast', 'siad'];
const CASES = { Alone: alone, 'Beside CUBIC': (ground: Ground) => beside(ground, 'CUBIC') };
const TOLERANCE = 0.1;
/** A pair that differs by more gets further seeds on the kernel, until they span the model's figure. */
const MOST_SEEDS = 5;

const FIGURES = [
  ({ flows }: Measurements): number => flows[0]?.goodput_bps ?? 0,
  ({ flows }: Measurements): number => flows[0]?.rtt_p50_us ?? 0,
];

interface Pair {
  cc: string;
  setting: string;
  ground: Ground;
  kernel: Series;
  model: Series;
}

/** Of each figure, on the first seed. A flow that stalls on both agrees. */
const ratiosOf = ({ kernel, model }: Pair): number[] =>
  FIGURES.map((read) => {
    const [real, modelled] = [kernel, model].map((each) =>
      read(required(runsOf(each, 1)[0], 'run')),
    );
    return Math.max(modelled ?? 0, 1) / Math.max(real ?? 0, 1);
  });

const isNear = (ratio: number): boolean => Math.abs(ratio - 1) <= TOLERANCE;

function agrees(pair: Pair): boolean {
  const modelled = required(runsOf(pair.model, 1)[0], 'run');
  return FIGURES.every((read, i) => {
    const real = runsOf(pair.kernel, MOST_SEEDS).map(read);
    const isSpanned = read(modelled) >= Math.min(...real) && read(modelled) <= Math.max(...real);
    return isSpanned || isNear(ratiosOf(pair)[i] ?? 0);
  });
}

async function runPairs(kernel: Engine, seeds: number, signal: AbortSignal): Promise<Pair[]> {
  const books = { kernel: new RunBook(SEED), model: new RunBook(SEED) };
  const grounds = Array.from({ length: PATHS }, (_, i) => randomPath(SEED, i + 1));
  const pairs = ALGORITHMS.flatMap((cc) =>
    Object.entries(CASES).flatMap(([setting, trial]) =>
      grounds.map((ground) => {
        const on = (book: RunBook): Series => book.series(ground.name, trial(ground).table(cc));
        return { cc, setting, ground, kernel: on(books.kernel), model: on(books.model) };
      }),
    ),
  );
  await books.model.fill(
    pairs.map(({ model }) => model),
    1,
    modelEngine(),
    quietly(signal),
  );
  let open = pairs;
  for (let runs = 1; runs <= seeds; runs++) {
    await books.kernel.fill(
      open.map((pair) => pair.kernel),
      runs,
      kernel,
      quietly(signal),
    );
    open = open.filter((pair) => !agrees(pair));
  }
  return pairs;
}

function table(seeds: number): Rows {
  return async function* ({ signal }) {
    const pairs = await runPairs(await keepingEngine(signal), seeds, signal);
    const spanned = seeds > 1 ? ["Or within the kernel's seeds"] : [];
    yield ['Algorithm', 'Case', 'Within 10%', ...spanned, 'Goodput', 'Median RTT'];
    for (const cc of ALGORITHMS)
      for (const setting of Object.keys(CASES)) {
        const own = pairs.filter((pair) => pair.cc === cc && pair.setting === setting);
        const counts = [own.filter((pair) => ratiosOf(pair).every(isNear)), own.filter(agrees)];
        const spreads = FIGURES.map((_, i) => {
          const ratios = own.map((pair) => ratiosOf(pair)[i] ?? 0);
          const [median, least, most] = [0.5, 0, 1].map((share) =>
            quantile(ratios, share).toFixed(2),
          );
          return `${median ?? ''} (${least ?? ''} to ${most ?? ''})`;
        });
        yield [
          `\`${cc}\``,
          setting,
          ...counts.slice(0, 1 + spanned.length).map(({ length }) => String(length)),
          ...spreads,
        ];
      }
    for (const pair of pairs.filter((each) => !agrees(each))) {
      const ratios = ratiosOf(pair).map((ratio) => ratio.toFixed(2));
      console.error(
        [
          pair.cc,
          pair.setting,
          pair.ground.name,
          describeNetwork(pair.ground.scenario),
          ...ratios,
        ].join(' | '),
      );
    }
  };
}

/** The pairs that differ go to standard error. */
export const [firstSeed, paths] = [table(1), table(MOST_SEEDS)];
