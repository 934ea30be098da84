/** Which process holds which socket, by a walk of all their files in the kernel. */
import { monotonicUs } from '../base/clock.js';
import { Layout, viewOf } from '../btf/layout.js';
import type { BpfIterator } from '../native/bpf-program.js';
import { processReader, type Holder } from './flow-records.js';
import { loadWithPids } from './pids.js';
import { SnapshotObject } from './snapshot.js';

interface Walker {
  iterator: BpfIterator;
  layout: Layout;
  read: ReturnType<typeof processReader>;
}

function load(): Walker {
  const object = new SnapshotObject();
  const layout = Layout.named(object.image.btf, 'held_record');
  const iterator = loadWithPids(object.image, undefined, () => object.iterator('list_held'));
  return { iterator, layout, read: processReader(layout, 'holder.process') };
}

export class HeldSockets implements Disposable {
  /** By inode. Null for one that was looked for and not found. */
  readonly #holders = new Map<number, Holder | null>();
  #loaded: Walker | undefined;
  #fresh = false;
  #justWalked = false;
  #walked = { atUs: 0, forUs: 0 };

  /** From now on, an unknown socket is worth one more walk, if those take under `share` of the time. */
  expire(share = Infinity): void {
    this.#justWalked = false;
    if (monotonicUs() - this.#walked.atUs >= this.#walked.forUs / share) this.#fresh = false;
  }

  holderOf(inode: number): Holder | undefined {
    if (inode === 0) return undefined;
    if (!this.#fresh && !this.#holders.has(inode)) this.#walk();
    if (this.#justWalked && !this.#holders.has(inode)) this.#holders.set(inode, null);
    return this.#holders.get(inode) ?? undefined;
  }

  /** Of several that hold a socket, the last is the youngest, and most likely the one that uses it. */
  #walk(): void {
    const { iterator, layout, read } = (this.#loaded ??= load());
    const [inodeOf, atUs] = [layout.reader('inode'), monotonicUs()];
    this.#holders.clear();
    using pass = iterator.pass();
    for (const chunk of pass) {
      const data = viewOf(chunk);
      for (let base = 0; base < chunk.length; base += layout.size)
        this.#holders.set(inodeOf(data, base), read(data, base) ?? null);
    }
    this.#fresh = this.#justWalked = true;
    this.#walked = { atUs, forUs: monotonicUs() - atUs };
  }

  [Symbol.dispose](): void {
    this.#loaded?.iterator[Symbol.dispose]();
  }
}
