/** BLAST on random paths: how often it is slower than BBR or its base, and how often it harms. */
import { availableParallelism } from 'node:os';
import { inParallel } from '../../lab/base/parallel.js';
import type { Ground } from '../../lab/evaluate/ground.js';
import { randomPath } from '../../lab/evaluate/random-paths.js';
import { RULES } from '../../lab/evaluate/rules.js';
import { describeNetwork } from '../../lab/scenario/describe.js';
import { quantile } from '../../loader/base/index.js';
import { measure, type Question } from './random-runs.js';
import { BLASTS, type Rows } from './side-by-side.js';

/** Nothing was tuned on the paths of this seed. */
const SEED = 2026;
const PATHS = 200;
const FIRST = { seed: SEED, runs: 1 };
const FRESH = { seed: SEED + 1, runs: 3 };

/** An aim that holds for every path is not given up for one run: a miss is measured again. */
const AIMS = [
  { ratio: 'bbr', title: "Over BBR's goodput, where lossy", least: 0.9, again: false },
  { ratio: 'base', title: "Over its base's goodput", least: 0.9, again: true },
  { ratio: 'harm', title: 'What CUBIC keeps beside it', least: RULES.harm.factor, again: true },
] as const;

type Answer = Question & (typeof AIMS)[number] & { value: number };

async function answersOn(ground: Ground, signal: AbortSignal): Promise<Answer[]> {
  const aims = AIMS.filter(({ ratio }) => ratio !== 'bbr' || ground.link.loss > 0);
  const questions = aims.flatMap((aim) => BLASTS.map((cc) => ({ ...aim, cc })));
  const first = await measure(ground, questions, FIRST, { signal, jobs: 1 });
  const doubted = questions.filter((each) => each.again && first(each) < each.least);
  const second = await measure(ground, doubted, FRESH, { signal, jobs: 1 });
  return questions.map((each) => {
    const value = (doubted.includes(each) ? second : first)(each);
    return { ...each, value };
  });
}

function spread(answers: Answer[]): string {
  const values = answers.map(({ value }) => value);
  const at = (share: number): string => quantile(values, share).toFixed(2);
  const misses = answers.filter(({ value, least }) => value < least);
  return `${at(0.5)}, ${at(0.1)}, ${at(0)}; ${misses.length} of ${answers.length}`;
}

/** Each path's ratios go to standard error, for a look at those that it loses. */
export const random: Rows = async function* ({ signal = new AbortController().signal }) {
  const grounds = Array.from({ length: PATHS }, (_, i) => randomPath(SEED, i + 1));
  const answers: Answer[] = [];
  await inParallel(grounds, availableParallelism(), signal, async (ground, stop) => {
    const found = await answersOn(ground, stop);
    answers.push(...found);
    const figures = found.map(({ cc, ratio, value }) => `${cc} ${ratio} ${value.toFixed(2)}`);
    console.error([ground.name, describeNetwork(ground.scenario), ...figures].join(' | '));
  });
  yield ['Ratio', 'Aim', ...BLASTS.map((cc) => `\`${cc}\``)];
  for (const { ratio, title, least } of AIMS) {
    const cells = BLASTS.map((cc) =>
      spread(answers.filter((each) => each.cc === cc && each.ratio === ratio)),
    );
    yield [title, `${least}`, ...cells];
  }
};
