import { mkdtempSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileError } from '../../loader/input/index.js';
import { Descriptor } from '../../loader/native/index.js';

const HELD_CHARACTERS = 4 << 20;

function orFileError<T>(write: () => T): T {
  try {
    return write();
  } catch (error) {
    throw fileError('write', `a temporary file in ${tmpdir()}`, error);
  }
}

/** A file with no name, which goes with its descriptor. */
export class TemporaryFile extends Descriptor {
  constructor() {
    const directory = orFileError(() => mkdtempSync(join(tmpdir(), 'cwnd-')));
    super(openSync(join(directory, 'spool'), 'w+'));
    rmSync(directory, { recursive: true });
  }

  append(bytes: Buffer | string): void {
    orFileError(() => writeFileSync(this.fd, bytes));
  }
}

/** Sorts interleaved text by key, through a temporary file, so that little of it is in memory. */
export class Spool implements Disposable {
  readonly #file = new TemporaryFile();
  readonly #held = new Map<number, string[]>();
  /** For each key, the offset and length of each of its pieces in turn. */
  readonly #pieces = new Map<number, number[]>();
  #characters = 0;
  #size = 0;

  add(key: number, text: string): void {
    const held = this.#held.get(key);
    if (held) held.push(text);
    else this.#held.set(key, [text]);
    if ((this.#characters += text.length) > HELD_CHARACTERS) this.#spill();
  }

  #spill(): void {
    const buffers = Array.from(this.#held, ([key, texts]) => {
      const bytes = Buffer.from(texts.join(''));
      const pieces = this.#pieces.get(key) ?? [];
      this.#pieces.set(key, pieces);
      pieces.push(this.#size, bytes.length);
      this.#size += bytes.length;
      return bytes;
    });
    this.#file.append(Buffer.concat(buffers));
    this.#held.clear();
    this.#characters = 0;
  }

  /** Each key's text in order, followed by `end`. Keys come in the order of their first text. */
  *drain(end: string): Generator<Buffer | string> {
    this.#spill();
    for (const pieces of this.#pieces.values()) {
      for (let i = 0; i < pieces.length; i += 2) {
        const bytes = Buffer.allocUnsafe(pieces[i + 1] ?? 0);
        readSync(this.#file.fd, bytes, 0, bytes.length, pieces[i] ?? 0);
        yield bytes;
      }
      yield end;
    }
  }

  [Symbol.dispose](): void {
    this.#file[Symbol.dispose]();
  }
}
