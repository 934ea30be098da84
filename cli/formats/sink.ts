import {
  closeSync,
  lstatSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { usageError } from '../../loader/base/index.js';
import { fileError } from '../../loader/input/index.js';

/** A file, or stdout. A write waits for a slow reader, so that nothing piles up in memory. */
export class Sink implements Disposable {
  readonly #fd: number | undefined;
  readonly #partial: string | undefined;

  /** With `inputs`, the file is made from those: it appears whole at finish(), or not at all. */
  constructor(
    readonly path: string | undefined,
    inputs?: readonly string[],
  ) {
    if (path === undefined || path === '-') return;
    const existing = this.#checked(() => statSync(path, { throwIfNoEntry: false }));
    const source = inputs?.find((input) => {
      const stats = statSync(input, { throwIfNoEntry: false });
      return existing && stats?.ino === existing.ino && stats.dev === existing.dev;
    });
    if (source) throw usageError(`the output would overwrite ${source}`, 'Choose another name.');
    // Renaming over a device or a link would replace it.
    if (inputs && (!existing || lstatSync(path).isFile()))
      this.#partial = `${path}.${process.pid}.partial`;
    this.#fd = this.#checked(() => openSync(this.#partial ?? path, 'w'));
  }

  #checked<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw fileError('write', this.path ?? '', error);
    }
  }

  async write(text: string | Buffer): Promise<void> {
    const fd = this.#fd;
    if (fd !== undefined) {
      this.#checked(() => writeFileSync(fd, text));
      return;
    }
    // The entry point deals with errors on stdout.
    await new Promise((resolve) => process.stdout.write(text, resolve));
  }

  finish(): void {
    const [partial, path] = [this.#partial, this.path];
    if (partial && path) this.#checked(() => renameSync(partial, path));
  }

  [Symbol.dispose](): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    if (this.#partial) rmSync(this.#partial, { force: true });
  }
}
