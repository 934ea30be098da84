/** Runs the iterator of bpf/watch/snapshot.bpf.c. */
import { Cleanup } from '../base/cleanup.js';
import { Image } from '../btf/image.js';
import { Layout, viewOf } from '../btf/layout.js';
import { BpfMap } from '../native/bpf-map.js';
import type { BpfIterator } from '../native/bpf-program.js';
import { loadRelocated } from '../native/relocated.js';
import { tickUs } from '../system/kernel.js';
import type { Netns } from '../system/netns.js';
import type { EncodedFilter } from './filter.js';
import {
  identityFiller,
  metricsFiller,
  type Filler,
  type Identity,
  type Metrics,
} from './flow-records.js';
import { withRelocated } from './iterator-cache.js';

export class Snapshot implements Disposable {
  readonly layout: Layout;
  readonly identify: Filler<Identity>;
  readonly measure: Filler<Metrics>;
  readonly #owners: readonly number[];
  /** How many algorithms it can read the state of. */
  readonly slots: number;
  readonly #iterator: BpfIterator;

  /** It reads the state of flows that belong to `owners`, as many of them as it has slots for. */
  constructor(
    filter: EncodedFilter,
    owners: readonly number[],
    stateBytes: (owner: number) => number = () => 0,
  ) {
    using cleanup = new Cleanup();
    const built = Image.builtIn('watch/snapshot', 'the flow iterator');
    const image = new Image(Buffer.from(built.bytes), built.label);
    image.set('filter', filter);
    image.variable('tick_us').writeUInt32LE(tickUs());
    const slots = image.variables.flatMap(({ name }) => /^slot_(\w+)$/.exec(name)?.[1] ?? []);
    const maps = new Map<string | undefined, BpfMap>();
    for (const [index, slot] of slots.entries()) {
      const owner = owners[index];
      const map = owner === undefined ? undefined : BpfMap.open(owner);
      if (!map) continue;
      maps.set(`states_${slot}`, cleanup.use(map));
      const size = Math.min(stateBytes(map.info.id) || 1, map.info.valueSize);
      image.set(`slot_${slot}`, { owner: map.info.id, size });
    }
    const constants = cleanup.use(BpfMap.constant('.rodata', image.section('.rodata')));
    // The verifier drops the code of an empty slot, so any map will do there.
    using program = withRelocated(built, 'list_flows', (relocated) =>
      loadRelocated(relocated, (name) => maps.get(name) ?? constants),
    );
    this.layout = Layout.named(image.btf, 'flow_record');
    this.identify = identityFiller(this.layout);
    this.measure = metricsFiller(this.layout);
    this.slots = slots.length;
    this.#owners = owners.slice(0, slots.length);
    this.#iterator = program.iterator();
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
