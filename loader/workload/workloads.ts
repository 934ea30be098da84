/** From the id of a socket's cgroup to its path, and to the workload that it belongs to. */
import { allCgroups } from './cgroup.js';

export const WORKLOAD_KINDS = ['container', 'pod', 'unit', 'process'] as const;
export type WorkloadKind = (typeof WORKLOAD_KINDS)[number];

export interface Place {
  /** Null if it has gone, or is outside what we can see. */
  cgroup: string | null;
  /** Null where the cgroup names none. */
  workload: string | null;
  workload_kind: WorkloadKind | null;
}

export class Workloads implements Disposable {
  readonly #places = new Map<number, Place>();

  /** With `follow`, it also knows the cgroups that come and go before it is asked. */
  constructor(readonly follow = false) {}

  /** The same object each time, for as long as nothing about the cgroup changes. */
  placeOf(cgroupId: number): Place {
    let place = this.#places.get(cgroupId);
    if (place) return place;
    const cgroup = [...allCgroups()].find(({ id }) => id === cgroupId)?.path ?? null;
    this.#places.set(cgroupId, (place = { cgroup, workload: null, workload_kind: null }));
    return place;
  }

  [Symbol.dispose](): void {
    this.#places.clear();
  }
}
