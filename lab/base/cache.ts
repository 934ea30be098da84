/** Where the lab keeps kernels, booted guests and runs. All of it can be made again. */
import {
  accessSync,
  constants,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  rmSync,
  statSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { CwndError, reasonOf } from '../../loader/base/index.js';
import { Descriptor } from '../../loader/native/index.js';
import { tryLock } from '../../loader/system/index.js';

/** Where a part of the cache is, whether or not it exists. */
export function cachePath(part: string): string {
  const { CWND_CACHE, XDG_CACHE_HOME } = process.env;
  return resolve(CWND_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'cwnd'), part);
}

function cacheError(path: string, error: unknown): CwndError {
  return new CwndError('failed', `cannot make the cache ${path}: ${reasonOf(error)}`, {
    cure: 'Point CWND_CACHE at a directory that you can write to.',
  });
}

export function cacheDirectory(part: string): string {
  const path = cachePath(part);
  try {
    mkdirSync(path, { recursive: true });
  } catch (error) {
    throw cacheError(path, error);
  }
  return path;
}

/** A directory's files, the last used first. One that another process removes counts as empty. */
export function newestFirst(directory: string): { name: string; path: string; bytes: number }[] {
  return readdirSync(directory)
    .map((name) => {
      const path = join(directory, name);
      const { mtimeMs = 0, size = 0 } = statSync(path, { throwIfNoEntry: false }) ?? {};
      return { name, path, bytes: size, mtimeMs };
    })
    .sort((a, b) => b.mtimeMs - a.mtimeMs);
}

/** Removes all but the newest entries. The files of one entry have the same name up to a dot. */
export function keepNewest(directory: string, entries: number): void {
  const files = newestFirst(directory).map(({ name, path }) => ({
    entry: name.replace(/\..*/, ''),
    path,
  }));
  const kept = [...new Set(files.map(({ entry }) => entry))].slice(0, entries);
  for (const { entry, path } of files) {
    if (!kept.includes(entry)) rmSync(path, { recursive: true, force: true });
  }
}

/** Where an entry goes in a part that keeps only so many. */
export function cacheEntry(part: string, name: string, entries: number): string {
  keepNewest(cacheDirectory(part), entries - 1);
  return join(cachePath(part), name);
}

/** Throws if that part could not be written. It makes nothing. */
export function checkCache(part: string): void {
  let nearest = cachePath(part);
  while (!existsSync(nearest)) nearest = dirname(nearest);
  try {
    accessSync(`${nearest}/.`, constants.W_OK);
  } catch (error) {
    throw cacheError(cachePath(part), error);
  }
}

/** Lets one process at a time fill an entry, as when the shards of a sweep all start at once. */
export async function whileLocked<T>(
  entry: string,
  signal: AbortSignal,
  fill: () => Promise<T>,
): Promise<T> {
  using file = new Descriptor(openSync(`${entry}.lock`, 'a'));
  while (!tryLock(file)) await setTimeout(200, undefined, { signal });
  return await fill();
}
