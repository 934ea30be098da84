import type { TraceRecord } from '../../loader/watch/index.js';

/** Turns a trace into another format, a record at a time. */
export interface Encoder {
  encode(record: TraceRecord): string;
  /** What follows the last record. */
  finish?(): Iterable<string | Buffer>;
}
