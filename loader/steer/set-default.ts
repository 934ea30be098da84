/** Sets a namespace's default algorithm, for good or on trial. */
import { writeManifest } from '../algorithm/manifest.js';
import { Cleanup } from '../base/cleanup.js';
import { monotonicUs } from '../base/clock.js';
import { CwndError } from '../base/errors.js';
import { packagePath } from '../base/paths.js';
import { Registry } from '../registry/registry.js';
import { requireBpf } from '../system/kernel.js';
import { hostLock } from '../system/lock.js';
import { Netns } from '../system/netns.js';
import { requireCapability } from '../system/privilege.js';
import { startWatchdog } from '../system/watchdog.js';
import { changeDefault, readDefault } from './default-sysctl.js';
import { createTrial, findTrials, type Trial } from './default-trial.js';

export interface DefaultOptions {
  netns?: string | undefined;
}

export interface DefaultChange {
  default: string;
  /** What it was before; for a trial, what it goes back to. */
  previous: string;
  /** Set while it is on trial. */
  revert_after_us?: number;
}

function requirePrivilege(): void {
  requireBpf('change the default algorithm');
  requireCapability('CAP_NET_ADMIN', 'change the default algorithm');
}

/** New connections use `name`. This also confirms it, or replaces whatever is on trial. */
export function setDefault(name: string, options: DefaultOptions = {}): DefaultChange {
  using netns = Netns.open(options.netns);
  requirePrivilege();
  using lock = hostLock();
  using registry = new Registry();
  using cleanup = new Cleanup();
  const chosen = registry.selectable(name);
  const previous = changeDefault(registry, netns, chosen) ?? chosen;
  for (const trial of findTrials(cleanup)) if (trial.netns === netns.inode) trial.settle();
  return { default: chosen, previous };
}

/** Keeps the default that is on trial. */
export function confirmDefault(options: DefaultOptions = {}): DefaultChange {
  using netns = Netns.open(options.netns);
  requirePrivilege();
  using lock = hostLock();
  using cleanup = new Cleanup();
  const trial = findTrials(cleanup).find(
    (each) => each.netns === netns.inode && each.name === readDefault(netns),
  );
  if (!trial) {
    throw new CwndError('not_found', `no default is on trial in ${netns.label}`, {
      cure: `Its time may have run out, or another may have been set since. The default is ${readDefault(netns)}.`,
    });
  }
  trial.settle();
  return { default: trial.name, previous: trial.previous };
}

/** Like setDefault(), but it undoes itself after `revertAfterUs` unless confirmDefault() is called. */
export async function tryDefault(
  name: string,
  revertAfterUs: number,
  options: DefaultOptions = {},
): Promise<DefaultChange> {
  using netns = Netns.open(options.netns);
  requirePrivilege();
  // The watchdog comes first, so that there is no moment with a new default and no way back. It
  // waits on a trial that matches no default, for long enough to be given the real one.
  const waiting = {
    netns: 0,
    name: '',
    previous: '',
    deadline_us: monotonicUs() + 60e6,
    settled: false,
  };
  using map = createTrial(waiting);
  using undo = new Cleanup();
  undo.defer(() => writeManifest(map, { ...waiting, settled: true }));
  const main = packagePath('dist/loader/steer/trial-watchdog-main.js');
  (await startWatchdog(main, netns, [map], 'revert the default'))[Symbol.dispose]();

  using lock = hostLock();
  using registry = new Registry();
  using cleanup = new Cleanup();
  const chosen = registry.selectable(name);
  const earlier = findTrials(cleanup).filter((each) => each.netns === netns.inode);
  // One trial after another still goes back to the last default that was confirmed.
  const previous = earlier[0]?.previous ?? readDefault(netns);
  const deadline_us = monotonicUs() + revertAfterUs;
  writeManifest(map, {
    netns: netns.inode,
    name: chosen,
    previous,
    deadline_us,
    settled: false,
  } satisfies Trial);
  changeDefault(registry, netns, chosen);
  for (const trial of earlier) trial.settle();
  undo.move();
  return { default: chosen, previous, revert_after_us: revertAfterUs };
}
