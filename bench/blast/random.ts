/** BLAST on random paths: how often it is slower than BBR or its base, and how often it harms. */
import type { Ground } from '../../lab/evaluate/ground.js';
import { randomPath } from '../../lab/evaluate/random-paths.js';
import { entryOf } from '../../lab/evaluate/rows.js';
import { RULES } from '../../lab/evaluate/rules.js';
import { RunBook } from '../../lab/evaluate/run-book.js';
import { alone, beside, type Trial } from '../../lab/evaluate/trials.js';
import { describeNetwork } from '../../lab/scenario/describe.js';
import { ratioOf, scoreAll, type Probe } from '../../lab/search/probe.js';
import { quantile, required } from '../../loader/base/index.js';
import type { Rows } from '../command.js';
import { keepingEngine } from '../kept-runs.js';
import { BASES, BBR } from './side-by-side.js';

/** Nothing was tuned on the paths of this seed. */
const SEED = 2026;
const PATHS = 100;
const FRESH_SEEDS = 3;

interface Aim {
  title: string;
  least: number;
  trial: (ground: Ground) => Trial | undefined;
  /** An aim that holds for every path is not given up for one run: a miss is measured again. */
  again: boolean;
}

function aloneAgainst(ground: Ground, cc: string): Trial {
  const trial = alone(ground);
  const measure = required(trial.measures[0], 'measure');
  return {
    ...trial,
    measures: [{ ...measure, read: ({ flows }) => flows[0]?.goodput_bps ?? 0, against: [cc] }],
  };
}

const AIMS: Aim[] = [
  {
    ...{ title: "Over BBR's goodput, where lossy", least: 0.9, again: false },
    trial: (ground) => (ground.link.loss > 0 ? aloneAgainst(ground, BBR) : undefined),
  },
  {
    ...{ title: "Over its base's goodput", least: 0.9, again: true },
    trial: (ground) => aloneAgainst(ground, BASES.blast),
  },
  {
    ...{ title: 'What CUBIC keeps beside it', least: RULES.harm.factor, again: true },
    trial: (ground) => beside(ground, 'CUBIC'),
  },
];

async function ratios(
  trials: Trial[],
  seed: number,
  runs: number,
  probe: Probe,
): Promise<number[]> {
  const book = new RunBook(seed);
  const entries = trials.map((trial) =>
    entryOf(book, 'blast', trial, required(trial.measures[0], 'measure')),
  );
  return (await scoreAll(book, entries, probe, runs)).map(ratioOf);
}

/** The paths that miss go to standard error. */
export const random: Rows = async function* ({ signal }) {
  const probe = { engine: await keepingEngine(signal), signal, jobs: undefined };
  const grounds = Array.from({ length: PATHS }, (_, i) => randomPath(SEED, i + 1));
  yield ['Ratio', 'Median', 'Tenth percentile', 'Worst', 'Paths that miss'];
  for (const { title, least, trial, again } of AIMS) {
    const trials = grounds.flatMap((ground) => trial(ground) ?? []);
    const first = await ratios(trials, SEED, 1, probe);
    const doubted = trials.filter((_, i) => again && (first[i] ?? 0) < least);
    const second = await ratios(doubted, SEED + 1, FRESH_SEEDS, probe);
    const values = trials.map((each, i) => second[doubted.indexOf(each)] ?? first[i] ?? 0);
    const misses = trials.flatMap(({ ground }, i) =>
      (values[i] ?? 0) < least
        ? `${ground.name} | ${describeNetwork(ground.scenario)} | ${values[i]?.toFixed(2) ?? ''}`
        : [],
    );
    for (const line of misses) console.error(`${title} | ${line}`);
    const spread = [0.5, 0.1, 0].map((share) => quantile(values, share).toFixed(2));
    yield [title, ...spread, `${misses.length} of ${values.length} under ${least}`];
  }
};
