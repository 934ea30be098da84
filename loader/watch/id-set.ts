/**
 * A set of flows' ids that is filled again at every look. A Set would grow a new table each time, and
 * with thousands of flows that is a tenth of the look.
 */
export class IdSet {
  /** 0, which is no flow's id, is an empty slot. At most half are in use. */
  #slots = new Float64Array(256);
  #size = 0;

  /** The slot that has `id`, or that it would go in. */
  #slotOf(id: number): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let slot = Math.imul(id, 0x9e3779b1) >>> Math.clz32(mask);
    while (slots[slot] !== 0 && slots[slot] !== id) slot = (slot + 1) & mask;
    return slot;
  }

  has(id: number): boolean {
    return this.#slots[this.#slotOf(id)] !== 0;
  }

  add(id: number): void {
    const slot = this.#slotOf(id);
    if (this.#slots[slot] === id) return;
    this.#slots[slot] = id;
    if (2 * ++this.#size <= this.#slots.length) return;
    const old = this.#slots;
    this.#slots = new Float64Array(2 * old.length);
    for (const each of old) if (each !== 0) this.#slots[this.#slotOf(each)] = each;
  }

  clear(): void {
    this.#slots.fill(0);
    this.#size = 0;
  }
}
