/**
 * An experiment on a host's own traffic. Flows that share a bottleneck take from one another, so a
 * split between two algorithms would favour the greedier (Spang and others, IMC 2021). Instead all
 * of the traffic takes turns.
 */
import { constants, release } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { needsEcn } from '../algorithm/ecn.js';
import { Cleanup } from '../base/cleanup.js';
import { monotonicUs } from '../base/clock.js';
import { CwndError, usageError } from '../base/errors.js';
import { packagePath } from '../base/paths.js';
import { requireBpf } from '../system/kernel.js';
import { untilUnlocked } from '../system/lock.js';
import { Netns } from '../system/netns.js';
import { requireCapability } from '../system/privilege.js';
import { startWatchdog } from '../system/watchdog.js';
import { flows, type WatchOptions } from '../watch/flows.js';
import { Trace } from '../watch/trace.js';
import { createClaim, findContender, stake, undo } from './claim.js';
import { keep } from './keep.js';
import { Meter } from './meter.js';
import { TRY_FORMAT, type Judgement, type Period, type TryResult } from './result.js';
import { plan, type Schedule } from './schedule.js';
import { Turns, type Place } from './turns.js';
import { judge, judgeEarly } from './verdict.js';

const POLL_MS = 50;
const SAMPLES_A_PERIOD = 100;

export interface TryProgress {
  /** Counted from 1, and how many are planned. */
  period: number;
  periods: number;
  on_trial: boolean;
  /** Of the whole try, from 0 to 1. */
  share: number;
  /** Of the periods that have ended. */
  ratios: Judgement['ratios'];
}

export interface TryOptions extends WatchOptions {
  /** The other algorithm. The default is each connection's own. */
  against?: string | undefined;
  durationUs?: number | undefined;
  periodUs?: number | undefined;
  /** After a verdict of better, leave a rule for new connections. */
  keep?: boolean | undefined;
  /** Ends it early, as undecided. */
  signal?: AbortSignal | undefined;
  /** Once, before any connection moves. */
  onStart?: ((start: { cc: string; harm?: string | undefined } & Schedule) => void) | undefined;
  onProgress?: ((progress: TryProgress) => void) | undefined;
}

/** Runs the periods, and stops early if the trial is clearly worse or the signal aborts. */
async function alternate(
  turn: (onTrial: boolean) => void,
  trace: Trace,
  meter: Meter,
  { periodUs, settlingUs, pairs }: Schedule,
  { signal, onProgress }: TryOptions,
): Promise<{ periods: Period[]; judgement: Judgement }> {
  const periods: Period[] = [];
  const nowUs = (): number => monotonicUs() - trace.startUs;
  for (let on_trial = false; periods.length < 2 * pairs;) {
    on_trial = periods.length % 2 === 0 ? Math.random() < 0.5 : !on_trial;
    turn(on_trial);
    const [start_us, soFar] = [nowUs(), judge(periods)];
    meter.begin(start_us + settlingUs);
    for (let leftUs = periodUs; leftUs > 0; leftUs = start_us + periodUs - nowUs()) {
      const share = (periods.length + 1 - leftUs / periodUs) / (2 * pairs);
      onProgress?.({
        period: periods.length + 1,
        periods: 2 * pairs,
        on_trial,
        share,
        ratios: soFar.ratios,
      });
      await setTimeout(Math.min(POLL_MS, leftUs / 1e3));
      if (signal?.aborted)
        return {
          periods,
          judgement: { ...soFar, verdict: 'undecided', reason: 'it was interrupted' },
        };
      for (const record of trace.poll()) meter.take(record);
    }
    periods.push({ on_trial, start_us: start_us + settlingUs, ...meter.end(nowUs()) });
    const early =
      periods.length % 2 === 0 && periods.length < 2 * pairs ? judgeEarly(periods) : undefined;
    if (early) return { periods, judgement: early };
  }
  return { periods, judgement: judge(periods) };
}

/** What the turns have shown of the connections. */
class Roll {
  readonly own = new Set<string>();
  #stuck = 0;

  note(name: string | undefined, places: readonly Place[]): void {
    if (places.some(({ error }) => error === constants.errno.ENOENT))
      throw new CwndError('failed', `${name ?? 'an algorithm'} was removed during the try`, {
        cure: 'Every connection has been put back.',
      });
    for (const { own } of places) this.own.add(own);
    this.#stuck = Math.max(this.#stuck, places.filter(({ error }) => error !== 0).length);
  }

  warnings(): string[] {
    return this.#stuck === 0
      ? []
      : [
          `${this.#stuck} of the connections could not be moved, as on a route with congctl lock, and count for both algorithms`,
        ];
  }
}

/**
 * Whether `name` helps the matching traffic. It is attached if need be. However this process ends,
 * every connection gets its own algorithm back.
 */
export async function tryAlgorithm(name: string, options: TryOptions = {}): Promise<TryResult> {
  const { filter = {} } = options;
  if (options.keep && filter.cc !== undefined)
    throw usageError(
      'a rule cannot choose connections by their algorithm',
      'Leave out --keep or --cc.',
    );
  using netns = Netns.open(options.netns);
  requireBpf('try an algorithm');
  requireCapability('CAP_NET_ADMIN', 'try an algorithm');
  const schedule = plan(options, flows(options));
  const [trial, other] = [
    findContender(name),
    options.against === undefined ? undefined : findContender(options.against),
  ];
  const contenders = other ? [trial, other] : [trial];

  using turns = new Turns(netns, filter);
  using claim = createClaim();
  const main = packagePath('dist/loader/trial/watchdog-main.js');
  using watchdog = await startWatchdog(
    main,
    netns,
    [claim, turns.places],
    'put the connections back',
  );
  using wayBack = new Cleanup();
  wayBack.defer(() => undo(claim, turns));
  await untilUnlocked(options.signal);
  stake(claim, netns, filter, contenders);
  const demanding = contenders.find((each) => needsEcn(each.name));
  if (demanding)
    throw new CwndError(
      'unsupported',
      `${demanding.name} needs ECN, which an open connection cannot be given`,
      {
        cure: 'Compare it in the lab, or give it to new connections with a rule.',
      },
    );
  turns.takeNew();
  options.onStart?.({ cc: trial.name, harm: trial.prepared?.harm, ...schedule });

  // The algorithms will change, and whatever else goes to the same place may gain or lose by it.
  const traffic = { netns: options.netns, filter: { ...filter, cc: undefined } };
  using trace = new Trace({
    ...traffic,
    intervalUs: Math.min(Math.round(schedule.periodUs / SAMPLES_A_PERIOD), 50_000),
  });
  const roll = new Roll();
  const turn = (onTrial: boolean): void => {
    const target = onTrial ? trial.name : other?.name;
    roll.note(target, turns.turnTo(target));
  };
  const { periods, judgement } = await alternate(
    turn,
    trace,
    new Meter(flows(traffic)),
    schedule,
    options,
  );

  const { dropped } = trace.summary();
  const warnings = [
    ...roll.warnings(),
    ...(dropped > 0 ? [`${dropped} samples were dropped`] : []),
  ];
  let config: string | undefined;
  try {
    if (options.keep && judgement.verdict === 'better')
      config = keep(name, trial.name, filter, options.netns);
  } catch (error) {
    if (!(error instanceof CwndError)) throw error;
    warnings.push(`it was not kept: ${error.message}`);
  }
  return {
    format: TRY_FORMAT,
    ...judgement,
    kept: config !== undefined,
    ...(config !== undefined && { config }),
    ...{ cc: trial.name, against: other ? [other.name] : [...roll.own].sort(), filter },
    ...{ start: trace.header.start, kernel: release() },
    ...{ period_us: schedule.periodUs, settling_us: schedule.settlingUs },
    ...{ periods: periods.length, by_period: periods, warnings },
  };
}
