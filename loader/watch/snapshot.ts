/** Runs the iterator of bpf/watch/snapshot.bpf.c. */
import { Cleanup } from '../base/cleanup.js';
import { Image } from '../btf/image.js';
import { Layout, viewOf } from '../btf/layout.js';
import { BpfMap } from '../native/bpf-map.js';
import { BpfObject } from '../native/bpf-object.js';
import type { BpfIterator } from '../native/bpf-program.js';
import type { Netns } from '../system/netns.js';
import type { EncodedFilter } from './filter.js';
import {
  identityFiller,
  metricsFiller,
  type Filler,
  type Identity,
  type Metrics,
} from './flow-records.js';

export class Snapshot implements Disposable {
  readonly layout: Layout;
  readonly identify: Filler<Identity>;
  readonly measure: Filler<Metrics>;
  readonly #owners: readonly number[];
  /** How many algorithms it can read the state of. */
  readonly slots: number;
  readonly #iterator: BpfIterator;

  /** It reads the state of flows that belong to `owners`, as many of them as it has slots for. */
  constructor(filter: EncodedFilter, owners: readonly number[]) {
    using cleanup = new Cleanup();
    const image = Image.builtIn('watch/snapshot', 'the flow iterator');
    image.set('filter', filter);
    const slots = image.variables.flatMap(({ name }) => /^slot_(\w+)$/.exec(name)?.[1] ?? []);
    const sharedMaps: Record<string, BpfMap> = {};
    const skipMaps: string[] = [];
    for (const [index, slot] of slots.entries()) {
      const owner = owners[index];
      const map = owner === undefined ? undefined : BpfMap.open(owner);
      if (map) {
        sharedMaps[`states_${slot}`] = cleanup.use(map);
        image.set(`slot_${slot}`, { owner: map.info.id, size: map.info.valueSize });
      } else {
        skipMaps.push(`states_${slot}`);
      }
    }
    using object = new BpfObject(image.bytes, { label: image.label, sharedMaps, skipMaps });
    this.layout = Layout.named(image.btf, 'flow_record');
    this.identify = identityFiller(this.layout);
    this.measure = metricsFiller(this.layout);
    this.slots = slots.length;
    this.#owners = owners.slice(0, slots.length);
    this.#iterator = object.program('list_flows').iterator();
  }

  /** True unless loading it again would give the state of more of `owners`. */
  covers(owners: readonly number[]): boolean {
    const covered = owners.filter((id) => this.#owners.includes(id)).length;
    return covered === Math.min(owners.length, this.slots);
  }

  /** Visits the flow_record of each matching connection. Its state, if any, follows the record. */
  forEach(netns: Netns, visit: (data: DataView, base: number, hasState: boolean) => void): void {
    using pass = netns.run(() => this.#iterator.pass());
    const stateSizeAt = this.layout.offset('state_size');
    for (const chunk of pass) {
      const data = viewOf(chunk);
      for (let base = 0; base < chunk.length;) {
        const stateSize = data.getUint32(base + stateSizeAt, true);
        visit(data, base, stateSize > 0);
        base += this.layout.size + stateSize;
      }
    }
  }

  [Symbol.dispose](): void {
    this.#iterator[Symbol.dispose]();
  }
}
