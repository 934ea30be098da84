/**
 * An experiment on a host's own traffic. Flows that share a bottleneck take from one another, so a
 * split between two algorithms would favour the greedier (Spang and others, IMC 2021). Instead all
 * of the traffic takes turns.
 */
import { release } from 'node:os';
import { Cleanup } from '../base/cleanup.js';
import { usageError } from '../base/errors.js';
import { packagePath } from '../base/paths.js';
import { workloadAround } from '../steer/lasting-workload.js';
import { createClaim } from '../steer/try-claim.js';
import { TryTraffic } from '../steer/try-traffic.js';
import { Turns } from '../steer/turns.js';
import { requireBpf } from '../system/kernel.js';
import { hostLock, untilUnlocked } from '../system/lock.js';
import { Netns } from '../system/netns.js';
import { requireCapability } from '../system/privilege.js';
import { startWatchdog } from '../system/watchdog.js';
import { flows, type WatchOptions } from '../watch/flows.js';
import { checkSelection } from '../watch/selection.js';
import { findContender, giveUp, stake } from './contenders.js';
import { keep } from './keep.js';
import { Periods, type Observers } from './periods.js';
import { TRY_FORMAT, type TryResult } from './result.js';
import { plan, type Schedule } from './schedule.js';

export interface TryOptions extends WatchOptions, Observers {
  /** The other algorithm. The default is each connection's own. */
  against?: string | undefined;
  durationUs?: number | undefined;
  periodUs?: number | undefined;
  /** After a verdict of better, leave a rule for new connections. */
  keep?: boolean | undefined;
  /** Once, before any connection moves. */
  onStart?: ((start: { cc: string; harm?: string | undefined } & Schedule) => void) | undefined;
}

/** Under the lock, since it may make the one map of programs' choices. */
function loadTurns(traffic: TryTraffic): Turns {
  using lock = hostLock();
  return new Turns(traffic.netns, { traffic });
}

/**
 * Whether `name` helps the matching traffic. It is attached if need be. However this process ends,
 * every connection gets its own algorithm back, unless the kernel refuses that.
 */
export async function tryAlgorithm(name: string, options: TryOptions = {}): Promise<TryResult> {
  const { filter = {} } = options;
  if (options.keep && filter.cc !== undefined)
    throw usageError(
      'a rule cannot choose connections by their algorithm',
      'Leave out --keep or --cc.',
    );
  checkSelection(options);
  using netns = Netns.open(options.netns);
  requireBpf('try an algorithm');
  requireCapability('CAP_NET_ADMIN', 'try an algorithm');
  const schedule = plan(options, flows(options));
  const [trial, other] = [
    findContender(name),
    options.against === undefined ? undefined : findContender(options.against),
  ];
  using traffic = new TryTraffic(options);
  const { selection } = traffic;
  // Now, as the process may be gone by the end, and so that a refusal does not come after the wait.
  const around =
    options.keep && options.pid !== undefined ? workloadAround(options.pid) : undefined;

  await untilUnlocked(options.signal);
  using turns = loadTurns(traffic);
  using claim = createClaim();
  using watchdog = await startWatchdog(
    packagePath('dist/loader/trial/watchdog-main.js'),
    netns,
    [claim, turns.maps.places, turns.maps.lease],
    'put the connections back',
  );
  using wayBack = new Cleanup();
  wayBack.defer(() => giveUp(claim));
  wayBack.defer(() => turns.end('try'));
  await untilUnlocked(options.signal);
  stake(claim, turns, traffic, other ? [trial, other] : [trial]);
  turns.takeNew();
  options.onStart?.({ cc: trial.name, harm: trial.prepared?.harm, ...schedule });

  // The algorithms will change, and whatever else goes to the same place may gain or lose by it.
  const { all_netns: allNetns, ...named } = selection;
  const measured = { ...named, allNetns, filter: { ...filter, cc: undefined } };
  using periods = new Periods(turns, measured, schedule);
  const judgement = await periods.run(trial.name, other?.name, options);
  const aborted = periods.abortedBecause !== undefined;
  const unreturned = turns.end('try');
  // Or the watchdog could detach an algorithm that is only waiting its turn to be kept.
  turns.lease.cancel();
  const { warnings = [], ...kept } =
    options.keep && judgement.verdict === 'better'
      ? keep(name, trial.name, { filter, selection, around, ...turns.seen() })
      : { kept: false };
  return {
    format: TRY_FORMAT,
    ...{ ...judgement, aborted, unreturned, ...kept },
    ...{ cc: trial.name, against: other ? [other.name] : [...periods.own].sort() },
    ...{ filter, selection },
    ...{ start: periods.trace.header.start, kernel: release() },
    ...{ period_us: schedule.periodUs, settling_us: schedule.settlingUs },
    ...{ periods: periods.done.length, by_period: periods.done },
    warnings: [...periods.warnings(), ...warnings],
  };
}
