/** A temporary directory. One whose process was killed is removed when the next is made. */
import { lstatSync, mkdtempSync, openSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { unless } from '../../loader/base/index.js';
import { fileError } from '../../loader/input/index.js';
import { Descriptor } from '../../loader/native/index.js';
import { tryLock } from '../../loader/system/index.js';

const PREFIX = 'cwnd-guest-';
/** A directory is locked as soon as it is made, and filled after that. */
const UNLOCKED_MS = 60_000;

function removeIfAbandoned(path: string): void {
  const stats = lstatSync(path);
  if (!stats.isDirectory() || stats.uid !== process.geteuid?.()) return;
  if (readdirSync(path).length === 0 && Date.now() - stats.mtimeMs < UNLOCKED_MS) return;
  using directory = new Descriptor(openSync(path, 'r'));
  if (tryLock(directory)) rmSync(path, { recursive: true, force: true });
}

export class Scratch implements Disposable {
  readonly directory: string;
  readonly #lock: Descriptor;

  constructor() {
    try {
      for (const name of unless(['EACCES'], () => readdirSync(tmpdir())) ?? []) {
        if (!name.startsWith(PREFIX)) continue;
        unless(['ENOENT', 'EACCES'], () => removeIfAbandoned(join(tmpdir(), name)));
      }
      this.directory = mkdtempSync(join(tmpdir(), PREFIX));
    } catch (error) {
      throw fileError('write', tmpdir(), error);
    }
    this.#lock = new Descriptor(openSync(this.directory, 'r'));
    // Another process may hold it for a moment, to see whether it is abandoned.
    while (!tryLock(this.#lock));
  }

  [Symbol.dispose](): void {
    rmSync(this.directory, { recursive: true, force: true });
    this.#lock[Symbol.dispose]();
  }
}
