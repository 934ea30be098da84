/** Holds a result against a claim. */
import { appliesTo } from '../results/expectations.js';
import { jainIndex } from '../results/measure.js';
import { estimate } from '../results/metrics.js';
import type { Estimate, LabResult, Run } from '../results/result.js';
import { sum } from '../results/series.js';
import type { Claim, Figure, Term } from './claim.js';

export interface JudgedFigure extends Pick<Figure, 'what' | 'published' | 'like' | 'min' | 'max'> {
  /** Null if it could not be measured. */
  ours: Pick<Estimate, 'mean' | 'ci95' | 'n'> | null;
  reproduced: boolean;
}

export interface JudgedClaim extends Pick<Claim, 'id' | 'source' | 'scaled'> {
  name: string;
  figures: JudgedFigure[];
  reproduced: boolean;
  warnings: string[];
}

/** "flow.2.goodput_bps", or "flow.*.…" for the sum over flows. A decision never made counts 0. */
function valueAt(run: Run, metric: string): number {
  const walk = (node: unknown, keys: readonly string[]): number => {
    const [key, ...rest] = keys;
    if (node === undefined && metric.includes('.decision')) return 0;
    if (key === undefined || typeof node !== 'object' || node === null)
      return typeof node === 'number' ? node : NaN;
    if (!Array.isArray(node)) return walk((node as Record<string, unknown>)[key], rest);
    return key === '*'
      ? sum(node.map((each) => walk(each, rest)))
      : walk(node[Number(key) - 1], rest);
  };
  return walk({ ...run, flow: run.flows }, metric.split('.'));
}

/** One value for each seed. */
function valuesOf(result: LabResult, term: Term): number[] {
  const point = result.points.findIndex(({ settings }) => appliesTo(term, settings));
  return result.runs
    .filter((run) => run.point === point)
    .map((run) => sum(term.metrics.map((metric) => valueAt(run, metric))));
}

/** The ratio of two means, with the delta method's interval. One run's denominator may be 0. */
function ratioValues(top: readonly number[], bottom: readonly number[]): number[] {
  const ratio = sum(top) / sum(bottom);
  return top.map(
    (value, i) => ratio + ((value - ratio * (bottom[i] ?? NaN)) * bottom.length) / sum(bottom),
  );
}

function judgeFigure(result: LabResult, { value, over, ...figure }: Figure): JudgedFigure {
  const top = valuesOf(result, value);
  const bottom = over ? valuesOf(result, over) : [];
  const groups = (i: number): number[] => [
    (top[i] ?? NaN) / value.metrics.length,
    (bottom[i] ?? NaN) / (over?.metrics.length ?? 1),
  ];
  let values = top;
  if (over && figure.like === 'jain_index') values = top.map((_, i) => jainIndex(groups(i)) ?? NaN);
  else if (over) values = ratioValues(top, bottom);
  if (values.length === 0 || !values.every(Number.isFinite))
    return { ...figure, ours: null, reproduced: false };
  const { mean, ci95, n } = estimate(values);
  const reproduced = mean >= (figure.min ?? -Infinity) && mean <= (figure.max ?? Infinity);
  return { ...figure, ours: { mean, ci95, n }, reproduced };
}

export function judgeClaim({ id, source, scaled, figures }: Claim, result: LabResult): JudgedClaim {
  const judged = figures.map((figure) => judgeFigure(result, figure));
  const reproduced = judged.every((figure) => figure.reproduced);
  return {
    id,
    name: result.name,
    source,
    scaled,
    figures: judged,
    reproduced,
    warnings: result.warnings,
  };
}
