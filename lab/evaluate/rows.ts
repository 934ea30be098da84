/** One row of a scorecard: an algorithm's runs in a trial, its baselines' runs, and the verdict. */
import { resolve } from 'node:path';
import { isFilePath } from '../../loader/algorithm/index.js';
import { SequentialTest } from '../../loader/base/index.js';
import { sum } from '../results/series.js';
import { judge } from './rules.js';
import { RunBook, runsOf, type Series } from './run-book.js';
import type { ScoreRow } from './scorecard.js';
import type { Measure, Trial } from './trials.js';

export interface Entry {
  cc: string;
  trial: Trial;
  measure: Measure;
  own: Series;
  baselines: Map<string, Series>;
  row?: ScoreRow;
}

/** A file's path is made absolute, so that a scenario of it can be run from anywhere. */
export function portable(spec: string): string {
  const [name = '', ...pairs] = spec.split(',').map((part) => part.trim());
  return [isFilePath(name) ? resolve(name) : name, ...pairs].join();
}

/** By itself, so that a fault of its own is not blamed on a path. `place` is the command. */
export function checkSpec({ inputs }: RunBook, spec: string, place: string): void {
  new RunBook(0, inputs).series(place, { flow: { cc: portable(spec) } });
}

export function entryOf(book: RunBook, cc: string, trial: Trial, measure: Measure): Entry {
  const series = (spec: string): Series =>
    book.series(`${spec} on ${trial.ground.name}, ${trial.case}`, trial.table(portable(spec)));
  const names = 'label' in measure.against ? [] : measure.against;
  const baselines = new Map(names.map((name) => [name, series(name)]));
  return { cc, trial, measure, own: series(cc), baselines };
}

export const seriesOf = ({ own, baselines }: Entry): Series[] => [own, ...baselines.values()];

/** From its first `runs` seeds. `looks` are all the numbers of seeds at which it may be scored. */
export function score(
  { trial, measure, own, baselines }: Entry,
  runs: number,
  looks: number[],
): ScoreRow {
  const { criterion, unit, rule, read, against } = measure;
  const choices =
    'label' in against
      ? [{ name: against.label, values: runsOf(own, runs).map(against.read) }]
      : [...baselines].map(([name, series]) => ({ name, values: runsOf(series, runs).map(read) }));
  const sign = rule.better === 'higher' ? 1 : -1;
  const best = choices.reduce((a, b) => (sign * sum(b.values) > sign * sum(a.values) ? b : a));
  // The best may be so by luck, which gives each baseline its chance to cause a wrong verdict.
  const test = new SequentialTest({ looks, sides: 1, figures: choices.length });
  return {
    ...{ path: trial.ground.name, criterion, case: trial.case, unit },
    ...judge(rule, runsOf(own, runs).map(read), best.values, test),
    baseline_cc: best.name,
  };
}
