/** The bytes of a file, a pipe or standard input. A wait for more ends at a signal. */
import { closeSync, constants, createReadStream, fstatSync, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { addAbortSignal, type Readable } from 'node:stream';
import { CwndError, usageError } from '../../loader/base/index.js';
import { Expander, fileError, onFile } from '../../loader/input/index.js';

const STDIN = '/dev/stdin';

export const isStdin = (path: string): boolean => path === '-' || path === STDIN;
/** What to call it in a message. */
export const nameOf = (path: string): string => (isStdin(path) ? 'standard input' : path);
/** Where the file system has it. */
export const placeOf = (path: string): string => (isStdin(path) ? STDIN : path);

function open(path: string): { stream: Readable; size?: number } {
  if (isStdin(path)) {
    if (process.stdin.isTTY)
      throw usageError('standard input is a terminal', 'Pipe a trace in, or name a file.');
    return { stream: process.stdin };
  }
  const fd = onFile('read', path, () => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
  const stats = fstatSync(fd);
  if (stats.isFile()) return { stream: createReadStream('', { fd }), size: stats.size };
  if (stats.isFIFO()) return { stream: new Socket({ fd, writable: false }) };
  closeSync(fd);
  throw new CwndError('invalid', `${path} is not a regular file or a pipe`, {
    cure: 'Give a file that cwnd trace or cwnd lab wrote.',
  });
}

export class Source implements Disposable {
  readonly name: string;
  /** Unknown for a pipe. */
  readonly size: number | undefined;
  position = 0;
  readonly #stream: Readable;

  constructor(
    path: string,
    readonly signal: AbortSignal,
  ) {
    const { stream, size } = open(path);
    [this.name, this.size] = [nameOf(path), size];
    this.#stream = addAbortSignal(signal, stream).on('error', () => undefined);
  }

  /** Expanded, if they are gzip. */
  async *chunks(): AsyncGenerator<Buffer, void> {
    const expander = new Expander(this.name);
    try {
      for await (const chunk of this.#stream as AsyncIterable<Buffer>) {
        this.position += chunk.length;
        yield* expander.push(chunk);
      }
    } catch (error) {
      this.signal.throwIfAborted();
      throw fileError('read', this.name, error);
    }
    yield expander.end();
  }

  [Symbol.dispose](): void {
    this.#stream.destroy();
  }
}
