/** Runs bpf/steer/try.bpf.c. */
import { Cleanup } from '../base/cleanup.js';
import { Image } from '../btf/image.js';
import { Layout, viewOf } from '../btf/layout.js';
import type { BpfMap } from '../native/bpf-map.js';
import { BpfObject } from '../native/bpf-object.js';
import { CgroupHook, type BpfIterator } from '../native/bpf-program.js';
import { cString } from '../native/libc.js';
import { Cgroup } from '../steer/cgroup.js';
import { READ_BYTES } from '../steer/changer.js';
import type { Netns } from '../system/netns.js';
import { encodeFilter, type Filter } from '../watch/filter.js';

export interface Place {
  /** The algorithm that it goes back to. */
  own: string;
  /** An errno, or 0. */
  error: number;
}

export class Turns implements Disposable {
  /** Each connection's own algorithm. Whoever holds this can put them all back. */
  readonly places: BpfMap;
  readonly #object: BpfObject;
  readonly #image = Image.builtIn('steer/try', 'the program that moves traffic for a try');
  readonly #turn: BpfMap;
  readonly #iterator: BpfIterator;
  readonly #link = new Cleanup();

  /** With `places`, it can only put back what another has moved. */
  constructor(
    readonly netns: Netns,
    filter: Filter,
    places?: BpfMap,
  ) {
    this.#image.set('filter', encodeFilter(filter));
    const { bytes, label } = this.#image;
    this.#object = new BpfObject(bytes, { label, sharedMaps: places ? { places } : {} });
    this.places = this.#object.map('places');
    this.#turn = this.#object.map('.data.turn');
    this.#iterator = this.#object.program('turn_open').iterator();
  }

  #run(target: string, enrol: boolean): Place[] {
    const turn = {
      target: Buffer.from(target),
      netns_cookie: this.netns.cookie(),
      enrol: Number(enrol),
    };
    this.#turn.set(this.#image.layoutOf('turn').build(turn));
    const records = this.netns.run(() => this.#iterator.run(READ_BYTES));
    const layout = Layout.named(this.#image.btf, 'place_record');
    const [ownAt, errorOf] = [layout.offset('own'), layout.reader('error')];
    return Array.from({ length: records.length / layout.size }, (_, i) => ({
      own: cString(records, i * layout.size + ownAt, 16),
      error: Math.abs(errorOf(viewOf(records), i * layout.size)),
    }));
  }

  /** From now on, new connections follow the turns too. */
  takeNew(): void {
    using top = Cgroup.open('/');
    this.#link.use(this.#object.program('turn_new').linkCgroup(top.fd, CgroupHook.steer));
  }

  /** Moves the matching connections to a kernel name, or with none each to its own. */
  turnTo(name: string | undefined): Place[] {
    return this.#run(name ?? '', true);
  }

  putBack(): void {
    this.#link[Symbol.dispose]();
    this.#run('', false);
    // A connection may have been on its way through the other program as that was taken off.
    this.#run('', false);
  }

  [Symbol.dispose](): void {
    this.#link[Symbol.dispose]();
    this.#iterator[Symbol.dispose]();
    this.#object[Symbol.dispose]();
  }
}
