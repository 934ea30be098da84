/** Reads a BPF ring buffer in place: it is mapped once, and no record costs a native call. */
import { Cleanup } from '../base/cleanup.js';
import type { BpfMap } from './bpf-map.js';
import { memoryAt } from './ffi.js';
import { getpagesize, mmap, munmap } from './libc.js';

const PROT_READ = 1;
const PROT_WRITE = 2;
const MAP_SHARED = 1;
const HEADER_SIZE = 8;
/** A whole number of pages of any size, and far more than any of our records. */
const MOST_RECORD_BYTES = 1 << 16;
const BUSY = 1 << 31;
const DISCARDED = 1 << 30;

export class RingBuffer implements Disposable {
  readonly #size: number;
  readonly #consumer: BigUint64Array;
  readonly #producer: BigUint64Array;
  readonly #headers: Int32Array;
  readonly #data: DataView;
  readonly #cleanup: Cleanup;
  #closed = false;

  constructor(map: BpfMap) {
    using cleanup = new Cleanup();
    const page = getpagesize();
    const mapped = (length: number, protection: number, offset: number): ArrayBuffer => {
      const address = BigInt(mmap(null, length, protection, MAP_SHARED, map.fd, offset));
      cleanup.defer(() => munmap(address, length));
      return memoryAt(address, length);
    };
    this.#size = map.info.maxEntries;
    this.#consumer = new BigUint64Array(mapped(page, PROT_READ | PROT_WRITE, 0), 0, 1);
    // The kernel has the data twice in a row, so that a record never wraps. All that is mapped
    // counts as our memory, so of the second copy we take only what a record can reach.
    const memory = mapped(
      page + this.#size + Math.min(this.#size, MOST_RECORD_BYTES),
      PROT_READ,
      page,
    );
    this.#producer = new BigUint64Array(memory, 0, 1);
    this.#headers = new Int32Array(memory, page);
    this.#data = new DataView(memory, page);
    this.#cleanup = cleanup.move();
  }

  /** Visits up to `limit` waiting records, each valid only during its visit. Returns how many. */
  consume(visit: (data: DataView, offset: number) => void, limit = Infinity): number {
    if (this.#closed) throw new Error('the ring buffer is closed');
    const position = Atomics.load(this.#consumer, 0);
    const waiting = Number(Atomics.load(this.#producer, 0) - position);
    const start = Number(position % BigInt(this.#size));
    let done = 0;
    let count = 0;
    while (done < waiting && count < limit) {
      const offset = (start + done) & (this.#size - 1);
      const header = Atomics.load(this.#headers, offset / 4);
      if (header & BUSY) break;
      if (!(header & DISCARDED)) {
        visit(this.#data, offset + HEADER_SIZE);
        count++;
      }
      done += ((header & ~DISCARDED) + HEADER_SIZE + 7) & ~7;
    }
    Atomics.store(this.#consumer, 0, position + BigInt(done));
    return count;
  }

  [Symbol.dispose](): void {
    this.#closed = true;
    this.#cleanup[Symbol.dispose]();
  }
}
