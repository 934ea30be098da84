/** gzip a piece at a time, and synchronously, which Node's own zlib does not offer. */
import { createRequire } from 'node:module';
import type * as Minizlib from 'minizlib';
import { CwndError, reasonOf } from '../base/errors.js';

const MAGIC = Buffer.from([0x1f, 0x8b]);
const NOTHING = Buffer.alloc(0);
const Z_SYNC_FLUSH = 2;
/** A piece can grow a thousandfold. */
const PIECE_BYTES = 1 << 13;

const minizlib = (): typeof Minizlib =>
  createRequire(import.meta.url)('minizlib') as typeof Minizlib;

/** Expands a stream that turns out to be gzip, and passes any other through. */
export class Expander {
  #start = NOTHING;
  #gunzip: Minizlib.Gunzip | false | undefined;
  #failure: unknown;

  constructor(readonly name: string) {}

  get compressed(): boolean {
    return Boolean(this.#gunzip);
  }

  *push(bytes: Buffer): Generator<Buffer, void> {
    if (this.#gunzip === undefined) {
      this.#start = Buffer.concat([this.#start, bytes]);
      if (this.#start.length < MAGIC.length) return;
      [bytes, this.#start] = [this.#start, NOTHING];
      this.#gunzip =
        bytes.subarray(0, MAGIC.length).equals(MAGIC) &&
        new (minizlib().Gunzip)({}).on('error', (error) => (this.#failure = error));
    }
    if (!this.#gunzip) {
      yield bytes;
      return;
    }
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      this.#gunzip.write(bytes.subarray(at, at + PIECE_BYTES));
      if (this.#failure)
        throw new CwndError('invalid', `${this.name} is damaged: ${reasonOf(this.#failure)}`, {
          cure: 'zcat recovers what comes before the damage.',
        });
      yield this.#gunzip.read() ?? NOTHING;
    }
  }

  /** A stream too short to tell. A gzip stream that was cut short has given all that it can. */
  end(): Buffer {
    return this.#start;
  }
}

export class Compressor {
  /** The fastest level, since a trace is written as it happens. */
  readonly #gzip = new (minizlib().Gzip)({ level: 1 });

  /** What has been given so far can be read back from what has been returned so far. */
  push(data: string | Buffer): Buffer {
    this.#gzip.write(Buffer.from(data));
    this.#gzip.flush(Z_SYNC_FLUSH);
    return this.#gzip.read() ?? NOTHING;
  }

  end(): Buffer {
    return this.#gzip.end().read() ?? NOTHING;
  }
}
