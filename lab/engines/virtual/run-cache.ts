/** Finished runs. A guest does the same with the same job every time, so none need be run twice. */
import { createHash } from 'node:crypto';
import { readFileSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { CwndError, errnoOf, usageError } from '../../../loader/base/index.js';
import { cacheDirectory, cachePath, newestFirst } from '../../base/cache.js';
import { writeWhole } from '../../results/files.js';
import type { Outcome } from '../../results/result.js';

const DEFAULT_MIB = 512;
/** What a file takes on disk, at least. */
const BLOCK_BYTES = 4096;

function limitBytes(): number {
  const text = process.env.CWND_RUN_CACHE_MIB || String(DEFAULT_MIB);
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text) * 2 ** 20;
  throw usageError(`CWND_RUN_CACHE_MIB: "${text}" is not a number`, 'Give MiB, or 0 for no cache.');
}

export class RunCache {
  readonly #limit = limitBytes();
  /** What may be added before the cache is measured again. */
  #room = 0;

  constructor(readonly guestKey: string) {}

  /** `job` is as the guest gets it: the scenario, the seed, and the objects that it uses. */
  #name(job: Buffer): string {
    return `${createHash('sha256').update(this.guestKey).update(job).digest('hex')}.json.gz`;
  }

  load(job: Buffer): Outcome | undefined {
    if (this.#limit === 0) return undefined;
    const path = join(cachePath('runs'), this.#name(job));
    try {
      const outcome = JSON.parse(gunzipSync(readFileSync(path)).toString()) as Outcome;
      utimesSync(path, new Date(), new Date());
      return outcome;
    } catch {
      // Not there, or damaged, which gzip's checksum shows: run it again.
      return undefined;
    }
  }

  save(job: Buffer, outcome: Outcome): void {
    if (this.#limit === 0) return;
    const packed = gzipSync(JSON.stringify(outcome));
    try {
      writeWhole(join(cacheDirectory('runs'), this.#name(job)), packed);
      this.#room -= packed.length + BLOCK_BYTES;
      if (this.#room < 0) this.#evict();
    } catch (error) {
      // A cache that is full or read-only must not cost us the run.
      if (!(error instanceof CwndError) && !errnoOf(error)) throw error;
    }
  }

  /** Keeps those that were used last. */
  #evict(): void {
    let room = this.#limit;
    for (const { path, bytes } of newestFirst(cachePath('runs')))
      if ((room -= bytes + BLOCK_BYTES) < 0) rmSync(path, { force: true });
    // Other processes add to it too, so it is measured again well before we alone could fill it.
    this.#room = Math.min(room, this.#limit / 100);
  }
}
