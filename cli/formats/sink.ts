import {
  closeSync,
  constants,
  lstatSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
  type Stats,
} from 'node:fs';
import { Socket } from 'node:net';
import type { Writable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { Cleanup, unless, usageError } from '../../loader/base/index.js';
import { Compressor, fileError, onFile } from '../../loader/input/index.js';
import { patiently } from '../session/interrupt.js';
import { note } from '../terminal/output.js';

/** A reader that takes this much has shown that it is still there. */
const PIECE_BYTES = 1 << 16;
const READER_POLL_MS = 20;

const statOf = (path: string): Stats | undefined =>
  unless(['ENOENT', 'ENOTDIR', 'ELOOP', 'EACCES', 'ENAMETOOLONG'], () => statSync(path));

type Write = (data: string | Buffer) => Promise<void> | void;

function toStream(stream: Writable, onError: (error: Error) => void): Write {
  return async (data) => {
    const bytes = Buffer.from(data);
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      let failure: Error | null | undefined;
      const written = new Promise((resolve) =>
        stream.write(bytes.subarray(at, at + PIECE_BYTES), (error) => resolve((failure = error))),
      );
      await patiently(written).catch((reason: unknown) => {
        note('warning: the output was cut short, as nothing is reading it');
        throw reason;
      });
      if (failure) return onError(failure);
    }
  };
}

/** Opening it the usual way would wait for a reader where no signal can end the wait. */
async function openPipe(path: string, signal: AbortSignal): Promise<Socket> {
  for (;;) {
    const fd = onFile('write', path, () =>
      unless(['ENXIO'], () => openSync(path, constants.O_WRONLY | constants.O_NONBLOCK)),
    );
    if (fd !== undefined) return new Socket({ fd, readable: false }).on('error', () => undefined);
    await setTimeout(READER_POLL_MS);
    signal.throwIfAborted();
  }
}

/**
 * A file, a pipe or stdout, and gzip if its name ends in .gz. A write waits for a slow reader, so
 * that nothing piles up in memory.
 */
export class Sink implements Disposable {
  readonly #cleanup = new Cleanup();
  // The entry point deals with errors on stdout.
  #write = toStream(process.stdout, () => undefined);
  #publish: (() => void) | undefined;
  #compressor: Compressor | undefined;

  /** With `inputs`, the file is made from those: it appears whole at finish(), or not at all. */
  static async open(
    path: string | undefined,
    signal: AbortSignal,
    inputs?: readonly string[],
  ): Promise<Sink> {
    const sink = new Sink();
    if (path === undefined || path === '-') return sink;
    const existing = statOf(path);
    const source = inputs?.find((input) => {
      const stats = statOf(input);
      return existing?.isFile() && stats?.ino === existing.ino && stats.dev === existing.dev;
    });
    if (source) throw usageError(`the output would overwrite ${source}`, 'Choose another name.');
    if (/\.gz$/i.test(path)) sink.#compressor = new Compressor();
    if (existing?.isFIFO()) sink.#usePipe(path, await openPipe(path, signal));
    // Renaming over a device or a link would replace it.
    else sink.#useFile(path, inputs !== undefined && (!existing || lstatSync(path).isFile()));
    return sink;
  }

  #usePipe(path: string, pipe: Socket): void {
    this.#cleanup.defer(() => pipe.destroy());
    this.#write = toStream(pipe, (error) => {
      throw fileError('write', path, error);
    });
  }

  #useFile(path: string, whole: boolean): void {
    const target = whole ? `${path}.${process.pid}.partial` : path;
    const fd = onFile('write', path, () => openSync(target, 'w'));
    this.#cleanup.defer(() => closeSync(fd));
    this.#write = (data) => onFile('write', path, () => writeFileSync(fd, data));
    if (!whole) return;
    this.#cleanup.defer(() => rmSync(target, { force: true }));
    this.#publish = () => onFile('write', path, () => renameSync(target, path));
  }

  async write(data: string | Buffer): Promise<void> {
    if (data.length > 0) await this.#write(this.#compressor?.push(data) ?? data);
  }

  async finish(): Promise<void> {
    if (this.#compressor) await this.#write(this.#compressor.end());
    this.#publish?.();
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
