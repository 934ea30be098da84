/** Which runs a figure needs, and its value for each seed. */
import { required } from '../../loader/base/index.js';
import { seededRandom } from '../base/random.js';
import { appliesTo } from '../results/expectations.js';
import { jainIndex } from '../results/fairness.js';
import { metricOf } from '../results/metrics.js';
import type { Run } from '../results/result.js';
import { sum } from '../results/series.js';
import type { Plan } from '../sweep/plan.js';
import { termsOf, type Quantity, type Term } from './claim.js';

export type Place = Pick<Run, 'point' | 'seed'>;

const pointsOf = ({ points }: Plan, term: Term): number[] =>
  points.flatMap(({ settings }, i) => (appliesTo(term, settings) ? i : []));

/** How many seeds it takes to meet every value of the settings that are left open. */
export function drawsOf(plan: Plan, quantity: Quantity): number {
  return Math.max(...termsOf(quantity).map((term) => pointsOf(plan, term).length));
}

/**
 * The seeds go through a term's points in a shuffled order, so that a few seeds never meet just one
 * of them. Two terms that leave the same settings open draw the same values.
 */
function placesOf(plan: Plan, term: Term, seeds: number): Place[] {
  const random = seededRandom(plan.seed, 'claim');
  const order = pointsOf(plan, term)
    .map((point) => ({ point, rank: random() }))
    .sort((a, b) => a.rank - b.rank);
  return Array.from({ length: seeds }, (_, i) => ({
    point: required(order[i % order.length], 'point').point,
    seed: plan.seed + i,
  }));
}

export function placesFor(plan: Plan, quantity: Quantity, seeds: number): Place[] {
  return termsOf(quantity).flatMap((term) => placesOf(plan, term, seeds));
}

export function runAt<T extends Place>(runs: readonly T[], { point, seed }: Place): T | undefined {
  return runs.find((run) => run.point === point && run.seed === seed);
}

/** The algorithms of a term's long flows, with every parameter that is set and not drawn. */
function algorithmsOf(plan: Plan, term: Term): string[] {
  const scenarios = pointsOf(plan, term).map((i) => required(plan.points[i], 'point').scenario);
  return required(scenarios[0], 'scenario').flows.flatMap(({ type, cc }, i) => {
    const isFixed = (part: string): boolean =>
      scenarios.every(({ flows }) => flows[i]?.cc.split(',').includes(part));
    return type === 'bulk' ? cc.split(',').filter(isFixed).join() : [];
  });
}

export function algorithmsIn(plan: Plan, quantity: Quantity): string[] {
  return [...new Set(termsOf(quantity).flatMap((term) => algorithmsOf(plan, term)))];
}

/**
 * "flow.*.…" is the sum over flows. "transfers.jain_index" is for a paper that takes the index of
 * whole transfers, each over its own time.
 */
function valueAt(run: Run, metric: string): number {
  if (metric === 'transfers.jain_index')
    return jainIndex(run.flows.map(({ goodput_bps }) => goodput_bps)) ?? NaN;
  const names = metric.startsWith('flow.*.')
    ? run.flows.map((_, i) => metric.replace('*', `${i + 1}`))
    : [metric];
  return sum(names.map((name) => metricOf(run, name) ?? NaN));
}

/** The ratio of two means, with the delta method's interval. One run's denominator may be 0. */
function ratioValues(top: readonly number[], bottom: readonly number[]): number[] {
  const ratio = sum(top) / sum(bottom);
  return top.map(
    (value, i) => ratio + ((value - ratio * (bottom[i] ?? NaN)) * bottom.length) / sum(bottom),
  );
}

/** One for each seed, whose mean is the figure. With `asJain`, of the two terms as two groups. */
export function samplesOf(
  plan: Plan,
  runs: readonly Run[],
  { value, over }: Quantity,
  { seeds, asJain }: { seeds: number; asJain: boolean },
): number[] {
  const valuesOf = (term: Term): number[] =>
    placesOf(plan, term, seeds).map((place) => {
      const run = required(runAt(runs, place), 'run');
      const total = sum(term.metrics.map((metric) => valueAt(run, metric)));
      return asJain ? total / term.metrics.length : total;
    });
  if (!over) return valuesOf(value);
  const [top, bottom] = [valuesOf(value), valuesOf(over)];
  return asJain
    ? top.map((each, i) => jainIndex([each, bottom[i] ?? NaN]) ?? NaN)
    : ratioValues(top, bottom);
}
