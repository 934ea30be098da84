import { metricOf } from './metrics.js';
import type { Expectation, Point, Run, Verdict } from './result.js';
import { mean, rounded } from './series.js';

export function appliesTo(
  { where }: Pick<Expectation, 'where'>,
  settings: Point['settings'],
): boolean {
  return Object.entries(where).every(([key, value]) => String(settings[key]) === String(value));
}

/** A figure that could not be measured meets no expectation. */
function judge(expectation: Expectation, point: number, runs: readonly Run[]): Verdict {
  const { metric, min = -Infinity, max = Infinity } = expectation;
  const measured = runs.flatMap((run) => metricOf(run, metric) ?? []);
  if (measured.length < runs.length) return { ...expectation, point, value: null, passed: false };
  const margin = (value: number): number => Math.min(value - min, max - value);
  const worst = measured.reduce((a, b) => (margin(b) < margin(a) ? b : a));
  const value = expectation.of === 'mean' ? rounded(mean(measured) ?? 0) : worst;
  return { ...expectation, point, value, passed: margin(value) >= 0 };
}

export function verdictsOf(
  expect: readonly Expectation[],
  points: readonly Pick<Point, 'settings'>[],
  runs: readonly Run[],
): Verdict[] {
  return points.flatMap(({ settings }, point) =>
    expect
      .filter((expectation) => appliesTo(expectation, settings))
      .map((expectation) =>
        judge(
          expectation,
          point,
          runs.filter((run) => run.point === point),
        ),
      ),
  );
}
