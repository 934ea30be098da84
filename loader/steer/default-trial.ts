/**
 * A default on trial. A process (trial-watchdog-main.ts) holds a map that describes the trial,
 * so the map exists exactly while someone will act on it. Writing to the map calls it off.
 */
import { createManifest, findNotes, readManifest, writeManifest } from '../algorithm/manifest.js';
import type { Cleanup } from '../base/cleanup.js';
import type { BpfMap } from '../native/bpf-map.js';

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
  return findNotes<Trial>(TRIAL_MAP, cleanup).flatMap(({ map, note }) =>
    note.settled ? [] : { ...note, settle: () => writeManifest(map, { ...note, settled: true }) },
  );
}
