/** Searches an algorithm's parameters on the model, and reports on paths that it did not tune on. */
import { setTimeout } from 'node:timers/promises';
import { against, CwndError, SequentialTest } from '../../loader/base/index.js';
import { normal, seededRandom } from '../base/random.js';
import { engineFields } from '../engines/engine.js';
import { modelEngine } from '../engines/model/engine.js';
import { portable } from '../evaluate/rows.js';
import { Inputs } from '../scenario/resolve.js';
import { harmedPaths, logRatio, meanRatio, Panel } from './panel.js';
import type { Probe } from './probe.js';
import { resolveRanges, shareOf, valueAt, type GivenRanges, type Range } from './ranges.js';
import type { TuneResult } from './results.js';
import { Store, type Effort } from './store.js';

export const USUAL_TUNING_PATHS = 50;
/** Held out, for each path that it tunes on. */
const HELD_OUT = 2;
/** One candidate in so many is drawn from the whole of the ranges, and the others near the best. */
const EXPLORING = 3;
/** How near, as a share of each range: anything from the first to the second. */
const STEPS = [0.03, 0.3] as const;

type Params = Record<string, number>;
type Best = Pick<TuneResult, 'params' | 'tuning'>;
type Saved = Omit<TuneResult, 'held_out' | 'verdict'> & Partial<TuneResult>;

/** Harm to others outranks speed. */
export function isBetter({ tuning: a }: Best, { tuning: b }: Best): boolean {
  return (a.harmed_paths - b.harmed_paths || b.utilization - a.utilization) < 0;
}

function candidate(ranges: readonly Range[], best: Params, seed: number, number: number): Params {
  const random = seededRandom(seed, `candidate ${number}`);
  const explores = random() <= 1 / EXPLORING;
  const step = STEPS[0] * (STEPS[1] / STEPS[0]) ** random();
  return Object.fromEntries(
    ranges.map((range) => {
      const from = Math.min(Math.max(best[range.name] ?? range.low, range.low), range.high);
      const share = explores ? random() : normal(random, shareOf(range, from), step);
      return [range.name, valueAt(range, share)];
    }),
  );
}

const withParams = (cc: string, params: Params): string =>
  [cc, ...Object.entries(params).map((pair) => pair.join('='))].join();

/** Such as one that is above another that it may not exceed. */
function isRefused(cc: string, panel: Panel): boolean {
  try {
    panel.book.series('tune', { flow: { cc: portable(cc) } });
    return false;
  } catch (error) {
    if (error instanceof CwndError) return true;
    throw error;
  }
}

async function report(
  panel: Panel,
  paths: number,
  [usual, tuned]: [string, string],
  probe: Probe,
): Promise<Pick<TuneResult, 'held_out' | 'verdict'>> {
  const figures = {
    defaults: await panel.figures(usual, probe),
    tuned: await panel.figures(tuned, probe),
  };
  const before = (await panel.utilization(usual, probe)).map(logRatio);
  const gains = (await panel.utilization(tuned, probe)).map(
    (row, i) => logRatio(row) - (before[i] ?? 0),
  );
  const interval = new SequentialTest({ looks: [paths], sides: 1 }).interval(gains);
  const harm = figures.tuned.harmed_paths - figures.defaults.harmed_paths;
  const isFaster = against(interval, { min: Number.MIN_VALUE }) === 'inside';
  return {
    held_out: { paths, ...figures },
    verdict: harm > 0 ? 'harmful' : isFaster || harm < 0 ? 'better' : 'no_gain',
  };
}

export async function runTune(
  cc: string,
  given: GivenRanges,
  paths: number,
  effort: Effort,
): Promise<TuneResult> {
  const { seed, budgetUs, signal, notify, jobs } = effort;
  const [inputs, engine] = [new Inputs(), modelEngine()];
  const ranges = resolveRanges(cc, given, inputs);
  const store = new Store<Saved>('tune', [portable(cc), ranges, paths], inputs, effort);
  const defaults = Object.fromEntries(ranges.map(({ name, usual }) => [name, usual]));
  const panel = new Panel(seed, 1, paths, inputs);
  const score = async (params: Params, probe: Probe, toBeat?: Best): Promise<Best | undefined> => {
    const spec = withParams(cc, params);
    try {
      const utilization = meanRatio(await panel.utilization(spec, probe));
      // Harm takes more runs, and cannot help one that is slower than a harmless best.
      if (toBeat && !isBetter({ params, tuning: { paths, utilization, harmed_paths: 0 } }, toBeat))
        return undefined;
      return {
        params,
        tuning: { paths, utilization, harmed_paths: harmedPaths(await panel.harm(spec, probe)) },
      };
    } finally {
      panel.book.forget(portable(spec));
    }
  };

  const fromUs = store.elapsedUs;
  notify('scoring the defaults', 0);
  const first = (await score(defaults, { engine, signal, jobs })) as Best;
  // The report has two settings and the baselines on more paths, where that had one.
  const reportUs = (store.elapsedUs - fromUs) * HELD_OUT * 1.4;
  let { params, tuning, candidates = 0 }: Best & { candidates?: number } = store.earlier ?? first;
  const origin = engineFields(
    engine,
    panel.book.all.map(({ scenario }) => scenario),
  );
  const saved = (): Saved => ({
    ...{ kind: 'tune' as const, ...store.common, cc, ...origin, params },
    ...{ tuned_cc: withParams(cc, params), defaults, candidates, tuning },
  });

  const seen = new Set([withParams(cc, defaults)]);
  let drawn = candidates;
  await store.repeatUntil(budgetUs - reportUs, async (stop) => {
    const next = candidate(ranges, params, seed, store.place(drawn++));
    const spec = withParams(cc, next);
    // With few whole values, all may have been tried. Then only the clock ends it.
    if (seen.has(spec) || isRefused(spec, panel)) {
      await setTimeout(1, undefined, { signal: stop });
      return;
    }
    seen.add(spec);
    notify(
      `${candidates} settings tried; the best is ${withParams(cc, params)}`,
      store.elapsedUs / budgetUs,
    );
    const scored = await score(next, { engine, signal: stop, jobs }, { params, tuning });
    if (scored && isBetter(scored, { params, tuning })) ({ params, tuning } = scored);
    candidates++;
    store.save(saved());
  });

  notify('scoring the best and the defaults on other paths', store.elapsedUs / budgetUs);
  const others = new Panel(seed, paths + 1, HELD_OUT * paths, inputs);
  const specs: [string, string] = [withParams(cc, defaults), withParams(cc, params)];
  const found = await report(others, HELD_OUT * paths, specs, { engine, signal, jobs });
  const result = { ...saved(), ...found };
  store.save(result);
  return result;
}
