/** Where the lab keeps kernels, booted guests and unfinished sweeps. All of it can be made again. */
import { mkdirSync, openSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { CwndError, reasonOf } from '../loader/errors.js';
import { tryLock } from '../loader/lock.js';
import { Descriptor } from '../loader/native/libc.js';

export function cacheDirectory(part: string): string {
  const { CWND_CACHE, XDG_CACHE_HOME } = process.env;
  const path = resolve(
    CWND_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'cwnd'),
    part,
  );
  try {
    mkdirSync(path, { recursive: true });
  } catch (error) {
    throw new CwndError('failed', `cannot make the cache ${path}: ${reasonOf(error)}`, {
      cure: 'Point CWND_CACHE at a directory that you can write to.',
    });
  }
  return path;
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
