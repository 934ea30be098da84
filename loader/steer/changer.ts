/** Runs the iterators of bpf/steer/switch.bpf.c. */
import { Image } from '../btf/image.js';
import { Layout, viewOf } from '../btf/layout.js';
import type { BpfMap } from '../native/bpf-map.js';
import type { BpfObject } from '../native/bpf-object.js';
import type { BpfIterator } from '../native/bpf-program.js';
import { u64 } from '../native/libc.js';
import type { Netns } from '../system/netns.js';
import type { EncodedFilter } from '../watch/filter.js';
import { identityFiller, type Identity } from '../watch/flow-records.js';
import { CHOICES_MAP, keepChoices, loadWithChoices } from './choices.js';

/**
 * If a record does not fit in the kernel's buffer, the program is run on that socket again, and
 * would find its work done. Reading less than the buffer holds means that every record fits.
 */
export const READ_BYTES = 8192;

export interface Change extends Identity {
  id: number;
  listener: boolean;
  changed: boolean;
  /** To the algorithm that its program had chosen, and not to the target. */
  returned: boolean;
  /** Whether its two ends have agreed on ECN. */
  ecn: boolean;
  /** An errno, or 0. */
  error: number;
}

export class Changer implements Disposable {
  readonly #object: BpfObject;
  readonly #order: Layout;
  readonly #record: Layout;
  readonly #orderMap: BpfMap;
  readonly #iterator: BpfIterator;
  readonly #onlyListed: boolean;

  /** `only` has the ids of the flows that it may change. */
  constructor(
    program: 'switch_flows' | 'set_own_params',
    filter: EncodedFilter,
    { ownParams, only }: { ownParams?: BpfMap; only?: readonly number[] | undefined } = {},
  ) {
    const image = Image.builtIn('steer/switch', 'the iterator that changes flows');
    image.set('filter', filter);
    this.#object = loadWithChoices(image, {
      programs: [program],
      mapSizes: { listed: Math.max(only?.length ?? 0, 1) },
      sharedMaps: ownParams ? { own_params: ownParams } : {},
    });
    const listed = this.#object.map('listed');
    for (const id of only ?? []) listed.set(Buffer.of(1), u64(id));
    this.#onlyListed = only !== undefined;
    this.#order = image.layoutOf('order');
    this.#record = Layout.named(image.btf, 'change_record');
    this.#orderMap = this.#object.map('.data.order');
    this.#iterator = this.#object.program(program).iterator();
  }

  /** Before it moves connections to `name`. */
  keepChoices(name: string): void {
    keepChoices(this.#object.map(CHOICES_MAP), name);
  }

  /** `order` holds members of `struct order`. */
  run(netns: Netns, order: Parameters<Layout['build']>[0]): Change[] {
    this.#orderMap.set(this.#order.build({ ...order, only_listed: Number(this.#onlyListed) }));
    const data = viewOf(netns.run(() => this.#iterator.run(READ_BYTES)));
    const layout = this.#record;
    const identify = identityFiller(layout);
    const [id, error] = [layout.reader('id'), layout.reader('error')];
    const [listener, changed] = [layout.reader('listener'), layout.reader('changed')];
    const [returned, ecn] = [layout.reader('returned'), layout.reader('ecn')];
    return Array.from({ length: data.byteLength / layout.size }, (_, i) => {
      const base = i * layout.size;
      return {
        ...identify({ id: id(data, base) }, data, base),
        listener: listener(data, base) !== 0,
        changed: changed(data, base) !== 0,
        returned: returned(data, base) !== 0,
        ecn: ecn(data, base) !== 0,
        error: Math.abs(error(data, base)),
      };
    });
  }

  [Symbol.dispose](): void {
    this.#iterator[Symbol.dispose]();
    this.#object[Symbol.dispose]();
  }
}
