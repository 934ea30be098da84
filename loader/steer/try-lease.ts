/**
 * How long a try may keep the traffic. Each value has a key of its own, so that the try can renew
 * it with no lock, and without overwriting another's word that it has ended.
 */
import type { BpfMap } from '../native/bpf-map.js';
import { u32, u64 } from '../native/libc.js';

const KEYS = { ended: 0, due: 1, finish: 2 } as const;
const ENDERS = [undefined, 'try', 'detach', 'watchdog'] as const;

export type Ender = NonNullable<(typeof ENDERS)[number]>;

export class Lease {
  constructor(readonly map: BpfMap) {}

  #read(key: keyof typeof KEYS): number {
    return Number(this.map.get(u32(KEYS[key]))?.readBigUInt64LE() ?? 0);
  }

  #write(key: keyof typeof KEYS, value: number): void {
    this.map.set(u64(Math.round(value)), u32(KEYS[key]));
  }

  get endedBy(): Ender | undefined {
    return ENDERS[this.#read('ended')];
  }

  /** When the watchdog steps in, on the kernel's clock. Undefined unless connections may move. */
  get dueUs(): number | undefined {
    return this.#read('due') || undefined;
  }

  /** When the try means to end. */
  get finishUs(): number | undefined {
    return this.#read('finish') || undefined;
  }

  renew(dueUs: number, finishUs: number): void {
    this.#write('due', dueUs);
    this.#write('finish', finishUs);
  }

  /** Once the connections are back, nothing more has to be on time. */
  cancel(): void {
    this.#write('due', 0);
  }

  /** The first to end it is the one that is remembered. */
  end(by: Ender): void {
    if (!this.endedBy) this.#write('ended', ENDERS.indexOf(by));
  }
}
