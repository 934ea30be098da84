/** `dueUs` is when the packet should leave, which may have passed. */
export type Send = (packet: Buffer, dueUs: number) => void;

/** Something that the relay does to packets. Times are from the start of the run. */
export interface Stage {
  accept(packet: Buffer, nowUs: number): void;
  /** When release() next has work, or Infinity. */
  dueUs(): number;
  /** Sends what is due. */
  release(nowUs: number, send: Send): void;
}
