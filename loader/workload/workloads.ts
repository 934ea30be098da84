/** From the id of a socket's cgroup to its path, and to the workload that it belongs to. */
import { Cleanup } from '../base/cleanup.js';
import { Births } from './births.js';
import { CgroupPaths } from './cgroup-paths.js';
import { allCgroups } from './cgroup.js';
import { thisHost } from './host.js';
import { Names, type Name } from './names.js';

export const WORKLOAD_KINDS = ['container', 'pod', 'unit', 'process'] as const;
export type WorkloadKind = (typeof WORKLOAD_KINDS)[number];

export interface Place {
  /** Null if it has gone, or is outside what we can see. */
  cgroup: string | null;
  /** Null where the cgroup names none. */
  workload: string | null;
  workload_kind: WorkloadKind | null;
}

const NOWHERE: Place = { cgroup: null, workload: null, workload_kind: null };

/** Well within the life of the shortest container, whose records go with it. */
const POLL_MS = 20;
/** How long a container may go by its old name. */
const RENAME_MS = 2000;
/** A cgroup that has gone, and that no flow has asked about for this long, is forgotten. */
const SWEEP_MS = 60_000;

interface Entry {
  place: Place;
  standing: Name['standing'];
  seenAt: number;
  /** When its name is next looked up. */
  dueAt: number;
  /** It was there at the last sweep, or has been asked about since. */
  wanted: boolean;
}

export class Workloads implements Disposable {
  readonly #entries = new Map<number, Entry>();
  /** New cgroups with no name yet, which cannot wait until they are asked about. */
  readonly #unnamed = new Set<Entry>();
  readonly #names: Names;
  readonly #paths: CgroupPaths | undefined;
  #births: Births | undefined;
  readonly #cleanup: Cleanup;
  #sweptAt = performance.now();

  /** With `follow`, it also knows the cgroups that come and go before it is asked. */
  constructor(
    readonly follow = false,
    host = thisHost(),
  ) {
    this.#names = new Names(host);
    using cleanup = new Cleanup();
    this.#paths = host.cgroups && cleanup.use(new CgroupPaths(host.cgroups));
    if (follow && this.#paths) {
      this.#births = cleanup.use(Births.watch());
      this.#names.containers.survey();
      for (const { id, path } of allCgroups(this.#paths.cgroups)) this.#add(id, path);
      const timer = setInterval(() => this.#poll(), POLL_MS).unref();
      cleanup.defer(() => clearInterval(timer));
    }
    this.#cleanup = cleanup.move();
  }

  /** The same object each time, for as long as nothing about the cgroup changes. */
  placeOf(cgroupId: number): Place {
    const now = performance.now();
    if (!this.#entries.has(cgroupId)) this.#takeBirths();
    const entry = this.#entries.get(cgroupId) ?? this.#add(cgroupId, this.#paths?.of(cgroupId));
    entry.wanted = true;
    if (now >= entry.dueAt) this.#name(entry);
    if (now - this.#sweptAt >= SWEEP_MS) this.#sweep();
    return entry.place;
  }

  #add(id: number, path: string | undefined): Entry {
    const place = path === undefined ? NOWHERE : { ...NOWHERE, cgroup: path };
    const seenAt = performance.now();
    const entry: Entry = { place, standing: 'missing', seenAt, dueAt: Infinity, wanted: true };
    this.#entries.set(id, entry);
    this.#name(entry);
    return entry;
  }

  #name(entry: Entry): void {
    const { cgroup, workload, workload_kind } = entry.place;
    if (cgroup === null) return;
    const { kind, name, standing } = this.#names.of(cgroup);
    // A container that is removed keeps the name that it had.
    const isLost = entry.standing === 'changeable' && standing !== 'changeable';
    if (!isLost) {
      entry.standing = standing;
      if (name !== workload || kind !== workload_kind)
        entry.place = { cgroup, workload: name, workload_kind: kind };
    }
    const now = performance.now();
    // A missing name is looked for ever less often: each wait is as long as all before it.
    const waits = { fixed: Infinity, changeable: RENAME_MS, missing: now - entry.seenAt };
    entry.dueAt = now + Math.max(waits[entry.standing], POLL_MS);
  }

  #takeBirths(): void {
    for (const { id, path } of this.#births?.take() ?? []) {
      if (this.#entries.has(id)) continue;
      const known = this.#paths?.cgroups.whole ? path : undefined;
      const entry = this.#add(id, known ?? this.#paths?.of(id));
      if (entry.standing === 'missing') this.#unnamed.add(entry);
    }
  }

  #poll(): void {
    this.#takeBirths();
    const now = performance.now();
    for (const entry of this.#unnamed) {
      if (now >= entry.dueAt) this.#name(entry);
      if (entry.standing !== 'missing' || now - entry.seenAt > RENAME_MS)
        this.#unnamed.delete(entry);
    }
    if (now - this.#sweptAt >= SWEEP_MS) this.#sweep();
  }

  #sweep(): void {
    this.#sweptAt = performance.now();
    this.#names.containers.prune();
    for (const [id, entry] of this.#entries) {
      const { cgroup } = entry.place;
      const isThere = cgroup !== null && this.#paths?.isAt(id, cgroup) === true;
      if (!isThere && !entry.wanted) this.#entries.delete(id);
      entry.wanted = isThere;
      // Its only flow may come just before its end, when it is too late to ask.
      if (isThere && this.follow && this.#sweptAt >= entry.dueAt) this.#name(entry);
    }
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
    this.#births = undefined;
  }
}
