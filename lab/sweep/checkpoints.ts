/** Finished runs, kept until the result that holds them is safe. */
import { readFileSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { unless } from '../../loader/base/index.js';
import { cacheDirectory } from '../base/cache.js';
import { writeJson } from '../results/files.js';
import type { Outcome } from '../results/result.js';

/** Tells the runs of one plan apart. */
type Key = number | string;

export class Checkpoints {
  readonly #directory: string;

  /** They wait where the result will go, or else in the cache. */
  constructor(planId: string, output: string | undefined) {
    this.#directory = join(output ?? cacheDirectory('sweeps'), `unfinished-${planId}`);
  }

  #path(key: Key): string {
    return join(this.#directory, `${key}.json`);
  }

  load(key: Key): Outcome | undefined {
    try {
      return JSON.parse(readFileSync(this.#path(key), 'utf8')) as Outcome;
    } catch {
      // Not there, or cut short by a power failure: run it again.
      return undefined;
    }
  }

  save(key: Key, outcome: Outcome): void {
    writeJson(this.#path(key), outcome);
  }

  /** Other shards may still have theirs in the same directory. */
  clear(keys: readonly Key[]): void {
    for (const key of keys) rmSync(this.#path(key), { force: true });
    unless(['ENOTEMPTY', 'ENOENT'], () => rmdirSync(this.#directory));
  }
}
