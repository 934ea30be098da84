/**
 * A default on trial. A process (trial-watchdog-main.ts) holds a map that describes the trial,
 * so the map exists exactly while someone will act on it. Writing to the map calls it off.
 */
import { createManifest, readManifest, writeManifest } from '../algorithm/manifest.js';
import { Cleanup } from '../base/cleanup.js';
import { BpfMap, mapIds } from '../native/bpf-map.js';

const TRIAL_MAP = 'cwnd_trial';

export interface Trial {
  /** The namespace's inode, which stays its own while the watchdog holds it open. */
  netns: number;
  name: string;
  previous: string;
  /** On the monotonic clock. */
  deadline_us: number;
  settled: boolean;
}

export function createTrial(trial: Trial): BpfMap {
  return createManifest(trial, TRIAL_MAP);
}

export function readTrial(map: BpfMap): Trial | undefined {
  return readManifest(map).manifest as Trial | undefined;
}

export interface OpenTrial extends Trial {
  /** Calls it off: its watchdog leaves the default as it is. */
  settle(): void;
}

/** The trials that are still undecided. `cleanup` closes them. */
export function findTrials(cleanup: Cleanup): OpenTrial[] {
  return mapIds().flatMap((id) => {
    using opened = new Cleanup();
    const map = BpfMap.open(id);
    const trial = map && opened.use(map).info.name === TRIAL_MAP ? readTrial(map) : undefined;
    if (!map || !trial || trial.settled) return [];
    cleanup.use(opened.move());
    return [{ ...trial, settle: () => writeManifest(map, { ...trial, settled: true }) }];
  });
}
