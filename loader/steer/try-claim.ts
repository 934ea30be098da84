/**
 * A try's claim on some traffic, and on the algorithms that it attached. It is a map that the try
 * and its watchdog hold, so it lasts exactly as long as someone is there to undo it. It is written
 * only under the host's lock.
 */
import { createManifest, findNotes, readManifest, writeManifest } from '../algorithm/manifest.js';
import { Cleanup } from '../base/cleanup.js';
import { monotonicUs } from '../base/clock.js';
import { BpfMap } from '../native/bpf-map.js';
import { Netns } from '../system/netns.js';
import type { Filter } from '../watch/filter.js';
import { Lease } from './try-lease.js';
import type { TrySelection } from './try-traffic.js';
import { Turns, type TryMaps } from './turns.js';

const CLAIM_MAP = 'cwnd_try';

export interface Claim {
  pid: number;
  /** The namespace's inode, or null for every namespace. */
  netns: number | null;
  filter: Filter;
  /** Version 0.2 has none. */
  selection?: TrySelection;
  /** The kernel names that are attached only for tries, of those that this one uses. */
  borrowed: string[];
  /** The one on trial, and any that it is set against. Version 0.2 notes neither these nor `maps`. */
  names?: string[];
  /** By id. */
  maps?: Record<keyof TryMaps, number>;
}

/** It is not open before the try has begun, nor once all of that has been undone. */
type Note = { open: false } | ({ open: true } & Claim);

export function createClaim(): BpfMap {
  return createManifest({ open: false } satisfies Note, CLAIM_MAP);
}

export function writeClaim(map: BpfMap, claim: Claim | undefined): void {
  writeManifest(map, (claim ? { ...claim, open: true } : { open: false }) satisfies Note);
}

export function readClaim(map: BpfMap): Claim | undefined {
  const note = readManifest(map).manifest as Note;
  return note.open ? note : undefined;
}

export interface OpenClaim {
  map: BpfMap;
  claim: Claim;
  maps: TryMaps | undefined;
  /** False once its connections have gone back. */
  running: boolean;
}

/** `cleanup` closes them. */
export function openClaims(cleanup: Cleanup): OpenClaim[] {
  const open = (id: number | undefined): BpfMap | undefined => {
    const map = id === undefined ? undefined : BpfMap.open(id);
    return map && cleanup.use(map);
  };
  return findNotes<Note>(CLAIM_MAP, cleanup).flatMap(({ map, note }) => {
    if (!note.open) return [];
    const [places, lease] = [open(note.maps?.places), open(note.maps?.lease)];
    const running = !lease || new Lease(lease).endedBy === undefined;
    return { map, claim: note, maps: places && lease && { places, lease }, running };
  });
}

/** These algorithms have been given another use, or detached, so no try is to detach them. */
export function disown(...names: string[]): void {
  using cleanup = new Cleanup();
  for (const { map, claim } of openClaims(cleanup)) {
    const borrowed = claim.borrowed.filter((name) => !names.includes(name));
    if (borrowed.length < claim.borrowed.length) writeClaim(map, { ...claim, borrowed });
  }
}

/** Ends the tries that use `name`, or all, and puts their connections back. Returns their pids. */
export function endTries(name?: string): number[] {
  using cleanup = new Cleanup();
  return openClaims(cleanup).flatMap(({ claim, maps, running }) => {
    if (!maps || !running || (name !== undefined && !claim.names?.includes(name))) return [];
    // If its namespace cannot be reached from here, this has the try or its watchdog do the rest.
    new Lease(maps.lease).end('detach');
    const endIn = (netns?: Netns): void => {
      using turns = new Turns(netns, { maps });
      turns.end('detach');
    };
    if (claim.netns === null) endIn();
    else for (const netns of Netns.all()) if (netns.inode === claim.netns) endIn(netns);
    return claim.pid;
  });
}

export interface RunningTry {
  /** As the try's own pid namespace numbers it. */
  pid: number;
  /** Kernel names. `against` is null for each connection's own, and both for a try of version 0.2. */
  cc: string | null;
  against: string | null;
  filter: Filter;
  selection: TrySelection;
  /** As in a rule. */
  netns: string;
  /** Null until its first period. */
  ends_in_us: number | null;
}

export function listTries(): RunningTry[] {
  using cleanup = new Cleanup();
  const tries = openClaims(cleanup).filter(({ running }) => running);
  const labels = new Map<number, string>();
  if (tries.length > 0) Netns.forEach(({ inode, label }) => labels.set(inode, label));
  return tries.map(({ claim: { pid, netns, filter, selection = {}, names = [] }, maps }) => {
    const finishUs = maps && new Lease(maps.lease).finishUs;
    return {
      ...{ pid, cc: names[0] ?? null, against: names[1] ?? null, filter, selection },
      netns: netns === null ? 'all' : (labels.get(netns) ?? `net:[${netns}]`),
      ends_in_us: finishUs === undefined ? null : Math.max(finishUs - monotonicUs(), 0),
    };
  });
}
