/** Lets through a trace's records of one workload, and has the kernel stop sending the others'. */
import { monotonicUs } from '../base/clock.js';
import { unless } from '../base/errors.js';
import type { Btf } from '../btf/btf.js';
import { enumValue, Layout, type Reader } from '../btf/layout.js';
import type { BpfMap } from '../native/bpf-map.js';
import { u64 } from '../native/libc.js';
import type { Scope } from './scope.js';

/** How soon a container that is given the chosen name is noticed. */
const RECONSIDER_US = 1e6;

export class WorkloadSieve {
  readonly #flows = new Set<number>();
  readonly #refused = new Set<number>();
  readonly #read: Record<'type' | 'flow' | 'cgroup', Reader>;
  readonly #types: Record<'flow' | 'end', number>;
  #nextUs = 0;

  constructor(
    readonly scope: Scope,
    btf: Btf,
    readonly refusedMap: BpfMap,
  ) {
    const record = Layout.named(btf, 'flow_record');
    this.#read = {
      type: record.reader('head.type'),
      flow: record.reader('head.flow'),
      cgroup: record.reader('origin.cgroup'),
    };
    this.#types = {
      flow: enumValue(btf, 'record_type', 'RECORD_FLOW'),
      end: enumValue(btf, 'record_type', 'RECORD_END'),
    };
  }

  passes(data: DataView, base: number): boolean {
    const [type, flow] = [this.#read.type(data, base), this.#read.flow(data, base)];
    if (type === this.#types.end) return this.#flows.delete(flow);
    if (this.#flows.has(flow)) return true;
    if (type !== this.#types.flow) return false;
    const cgroup = this.#read.cgroup(data, base);
    if (this.scope.wants(cgroup)) return Boolean(this.#flows.add(flow));
    if (!this.#refused.has(cgroup)) {
      this.#refused.add(cgroup);
      // With no room left, the kernel only goes on sending them.
      unless(['E2BIG'], () => this.refusedMap.set(Buffer.from([1]), u64(cgroup)));
    }
    return false;
  }

  /** Forgets the refusals now and then, which also clears out the cgroups that have gone. */
  reconsider(): void {
    if (monotonicUs() < this.#nextUs) return;
    this.#nextUs = monotonicUs() + RECONSIDER_US;
    for (const cgroup of this.#refused) this.refusedMap.delete(u64(cgroup));
    this.#refused.clear();
  }
}
