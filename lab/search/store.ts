/** Where a search or a tuning keeps its result. That is saved as it goes, and carried on from. */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { CwndError } from '../../loader/base/index.js';
import { cacheEntry } from '../base/cache.js';
import type { Notify } from '../base/notify.js';
import { checkFormat, readJson, writeJson } from '../results/files.js';
import type { Inputs } from '../scenario/resolve.js';
import type { Shard } from '../sweep/sweep.js';
import { SEARCH_FORMAT, SHAPES, type Common } from './results.js';

/** Without an output directory, the cache holds this many. */
const KEPT_SEARCHES = 20;

export type Kind = keyof typeof SHAPES;

export interface Effort {
  seed: number;
  budgetUs: number;
  shard?: Shard | undefined;
  jobs?: number | undefined;
  output?: string | undefined;
  overwrite?: boolean | undefined;
  signal: AbortSignal;
  notify: Notify;
  /** Called with the result's directory, and with the time that an earlier attempt has used. */
  onStart?: ((directory: string, usedUs: number) => void) | undefined;
}

export function fileName(kind: Kind, shard?: Shard): string {
  return shard ? `${kind}-shard-${shard.index}-of-${shard.count}.json` : `${kind}.json`;
}

export function readSaved(kind: Kind, path: string): Common {
  const value = readJson(path);
  checkFormat(path, value, { name: `${kind} result`, format: SEARCH_FORMAT, shape: SHAPES[kind] });
  return value as Common;
}

/** What is there, unless it is of another plan. That is refused, if it may not be replaced. */
export function claim(
  kind: Kind,
  path: string,
  plan: string,
  overwrite = false,
): Common | undefined {
  const held = existsSync(path) ? readSaved(kind, path) : undefined;
  if (!held || held.plan === plan || overwrite) return held;
  throw new CwndError('conflict', `${path} is of another algorithm, or of other flags`, {
    cure: 'Choose another directory with -o, or replace it with --overwrite.',
  });
}

export class Store<Saved extends Common> {
  readonly plan: string;
  readonly directory: string;
  /** What the file held, and the same if that is to be carried on from. */
  readonly held: Saved | undefined;
  readonly earlier: Saved | undefined;
  readonly #path: string;
  readonly #startMs = performance.now();

  /** `settings` is all that decides the result, but for the seed, the objects and the budget. */
  constructor(
    kind: Kind,
    settings: unknown[],
    { objects }: Inputs,
    readonly effort: Effort,
  ) {
    const { seed, output, shard, overwrite } = effort;
    const hash = createHash('sha256').update(JSON.stringify([SEARCH_FORMAT, kind, seed, settings]));
    for (const bytes of objects.values()) hash.update(bytes);
    this.plan = hash.digest('hex').slice(0, 16);
    this.directory = output ?? cacheEntry('searches', this.plan, KEPT_SEARCHES);
    this.#path = join(this.directory, fileName(kind, shard));
    this.held = claim(kind, this.#path, this.plan, overwrite) as Saved | undefined;
    this.earlier = overwrite ? undefined : this.held;
    effort.onStart?.(this.directory, this.earlier?.elapsed_us ?? 0);
  }

  /** With that of earlier attempts. */
  get elapsedUs(): number {
    return (this.earlier?.elapsed_us ?? 0) + Math.round(1e3 * (performance.now() - this.#startMs));
  }

  get common(): Pick<Common, 'format' | 'plan' | 'seed' | 'shard' | 'elapsed_us'> {
    const { seed, shard } = this.effort;
    return {
      format: SEARCH_FORMAT,
      plan: this.plan,
      seed,
      ...(shard && { shard }),
      elapsed_us: this.elapsedUs,
    };
  }

  /** The number, among all shards' steps, of this one's step. */
  place(step: number): number {
    const { index = 1, count = 1 } = this.effort.shard ?? {};
    return step * count + index - 1;
  }

  save(saved: Saved): void {
    writeJson(this.#path, saved);
  }

  /** Calls `step` again and again until `untilUs` have elapsed, and cuts the last one short. */
  async repeatUntil(untilUs: number, step: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const { signal } = this.effort;
    const timeUp = new AbortController();
    const timer = setTimeout(() => timeUp.abort(), Math.max(untilUs - this.elapsedUs, 0) / 1e3);
    const either = AbortSignal.any([signal, timeUp.signal]);
    try {
      while (this.elapsedUs < untilUs) await step(either);
    } catch (error) {
      if (signal.aborted || !timeUp.signal.aborted) throw error;
    } finally {
      clearTimeout(timer);
    }
  }
}
