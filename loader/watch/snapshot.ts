/** Loads the iterators of bpf/watch/snapshot.bpf.c, and runs the one that lists flows. */
import { Cleanup } from '../base/cleanup.js';
import { Image } from '../btf/image.js';
import { Layout, viewOf } from '../btf/layout.js';
import { BpfMap } from '../native/bpf-map.js';
import type { BpfIterator } from '../native/bpf-program.js';
import { loadRelocated } from '../native/relocated.js';
import { tickUs } from '../system/kernel.js';
import type { Netns } from '../system/netns.js';
import type { EncodedFilter } from './filter.js';
import { withRelocated } from './iterator-cache.js';
import type { Roll } from './roll.js';

/** For a flow_record. `stateAt` is where in `data` the flow's state is, if it could be read. */
export type Visit = (data: DataView, base: number, stateAt: number | undefined) => void;

export class SnapshotObject {
  readonly #built = Image.builtIn('watch/snapshot', 'the flow iterator');
  /** A copy, whose variables may be set. */
  readonly image = new Image(Buffer.from(this.#built.bytes), this.#built.label);

  iterator(program: string, maps: Record<string, BpfMap> = {}): BpfIterator {
    using constants = BpfMap.constant('.rodata', this.image.section('.rodata'));
    // The verifier drops the code of an empty slot, so any map will do there.
    using loaded = withRelocated(this.#built, program, (relocated) =>
      loadRelocated(relocated, (name = '') => maps[name] ?? constants),
    );
    return loaded.iterator();
  }
}

export class Snapshot implements Disposable {
  readonly layout: Layout;
  readonly #owners: readonly number[];
  /** How many algorithms it can read the state of. */
  readonly slots: number;
  readonly #iterator: BpfIterator;

  /** It reads the state of flows that belong to `owners`, as many of them as it has slots for. */
  constructor(
    filter: EncodedFilter,
    owners: readonly number[] = [],
    stateBytes: (owner: number) => number = () => 0,
    roll?: Roll,
  ) {
    using cleanup = new Cleanup();
    const object = new SnapshotObject();
    const { image } = object;
    image.set('filter', filter);
    image.variable('tick_us').writeUInt32LE(tickUs());
    const slots = image.variables.flatMap(({ name }) => /^slot_(\w+)$/.exec(name)?.[1] ?? []);
    image.variable('has_holders').writeUInt8(Number(roll !== undefined));
    image.variable('chosen_pid').writeUInt32LE(roll?.pid ?? 0);
    const maps: Record<string, BpfMap> = roll ? { holders: roll.holders } : {};
    for (const [index, slot] of slots.entries()) {
      const owner = owners[index];
      const map = owner === undefined ? undefined : BpfMap.open(owner);
      if (!map) continue;
      maps[`states_${slot}`] = cleanup.use(map);
      const size = Math.min(stateBytes(map.info.id) || 1, map.info.valueSize);
      image.set(`slot_${slot}`, { owner: map.info.id, size });
    }
    this.layout = Layout.named(image.btf, 'flow_record');
    this.slots = slots.length;
    this.#owners = owners.slice(0, slots.length);
    this.#iterator = object.iterator('list_flows', maps);
  }

  /** True unless loading it again would give the state of more of `owners`. */
  covers(owners: readonly number[]): boolean {
    const covered = owners.filter((id) => this.#owners.includes(id)).length;
    return covered === Math.min(owners.length, this.slots);
  }

  forEach(netns: Netns, visit: Visit): void {
    using pass = netns.run(() => this.#iterator.pass());
    const [stateSizeAt, { size }] = [this.layout.offset('state_size'), this.layout];
    for (const chunk of pass) {
      const data = viewOf(chunk);
      for (let base = 0; base < chunk.length;) {
        const stateSize = data.getUint32(base + stateSizeAt, true);
        visit(data, base, stateSize > 0 ? base + size : undefined);
        base += size + stateSize;
      }
    }
  }

  [Symbol.dispose](): void {
    this.#iterator[Symbol.dispose]();
  }
}
