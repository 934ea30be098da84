/** A selection, looked up on this host: the namespace, process and cgroups that it means. */
import { Cleanup } from '../base/cleanup.js';
import type { Layout } from '../btf/layout.js';
import { requireBpf } from '../system/kernel.js';
import { Netns } from '../system/netns.js';
import { NetnsNames } from '../system/netns-names.js';
import { findWorkload } from '../workload/choice.js';
import { Workloads, type Place } from '../workload/workloads.js';
import { encodeFilter, type EncodedFilter } from './filter.js';
import { processReader, type Filler, type Holder, type Origin } from './flow-records.js';
import { requireProcess } from './pids.js';
import { checkSelection, spansNamespaces, type WatchOptions } from './selection.js';

/** Where its cgroup has named no workload, its process does. */
export function setHolder(flow: Origin, holder: Holder | undefined): void {
  if (!holder) return;
  flow.process = holder.process;
  if (flow.workload !== null && flow.workload_kind !== 'process') return;
  flow.workload = holder.name;
  flow.workload_kind = 'process';
}

export class Scope implements Disposable {
  readonly filter: EncodedFilter;
  /** Undefined for every namespace. */
  readonly netns: Netns | undefined;
  readonly pid: number | undefined;
  /** Whether a cgroup is the chosen workload's. Undefined if none is chosen by its cgroup. */
  readonly #holds: ((place: Place) => boolean) | undefined;
  readonly #names = new NetnsNames();
  readonly #cleanup: Cleanup;
  #workloads: Workloads | undefined;

  /** `action` completes "no privilege to". */
  constructor(selection: WatchOptions, action: string) {
    using cleanup = new Cleanup();
    checkSelection(selection);
    this.filter = encodeFilter(selection.filter ?? {});
    if (!spansNamespaces(selection)) this.netns = cleanup.use(Netns.open(selection.netns));
    requireBpf(action);
    this.pid = selection.pid === undefined ? undefined : requireProcess(selection.pid);
    this.#holds = findWorkload(selection);
    this.#cleanup = cleanup.move();
  }

  get byCgroup(): boolean {
    return this.#holds !== undefined;
  }

  /** From now on, a workload or name is known even if it has gone by the time that its flows are read. */
  followWorkloads(): void {
    this.#names.learnAll();
    this.#workloads ??= this.#cleanup.use(new Workloads(true));
  }

  #placeOf(cgroupId: number): Place {
    this.#workloads ??= this.#cleanup.use(new Workloads());
    return this.#workloads.placeOf(cgroupId);
  }

  wants(cgroupId: number): boolean {
    return this.#holds?.(this.#placeOf(cgroupId)) ?? true;
  }

  /** For a record with the member `origin`. */
  originFiller(layout: Layout): Filler<Origin> {
    const cgroupOf = layout.reader('origin.cgroup');
    const cookieOf = layout.reader('origin.netns_cookie');
    const [netnsAt, acceptedAt] = [layout.offset('origin.netns'), layout.offset('origin.accepted')];
    const holderOf = processReader(layout, 'origin.process');
    return <T extends object>(record: T, data: DataView, base: number) => {
      const flow = record as T & Origin;
      const place = this.#placeOf(cgroupOf(data, base));
      flow.accepted = data.getUint8(base + acceptedAt) !== 0;
      flow.netns = this.#names.nameOf(data.getUint32(base + netnsAt, true), cookieOf(data, base));
      flow.cgroup = place.cgroup;
      flow.workload = place.workload;
      flow.workload_kind = place.workload_kind;
      flow.process = null;
      setHolder(flow, holderOf(data, base));
      return flow;
    };
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
