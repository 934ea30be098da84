import { openSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { unless } from '../base/errors.js';
import { Descriptor, systemCall } from '../native/libc.js';

/** Readable by root alone: whoever can open it can hold it. */
const LOCK_FILE = '/run/cwnd.lock';
const LOCK_EX = 2;
const LOCK_NB = 4;
const POLL_MS = 50;

const flock = systemCall('int flock(int, int)');

/** Locks an open file until it is closed. False if someone else has it locked. */
export function tryLock(file: Descriptor): boolean {
  return unless(['EAGAIN'], () => flock(file.fd, LOCK_EX | LOCK_NB)) !== undefined;
}

function openLock(): Descriptor | undefined {
  return unless(
    ['EACCES', 'EROFS', 'ENOENT'],
    () => new Descriptor(openSync(LOCK_FILE, 'a', 0o600)),
  );
}

let depth = 0;

/** Before hostLock(), for a caller that takes signals: that waits where none can be heard. */
export async function untilUnlocked(signal: AbortSignal | undefined): Promise<void> {
  using file = depth === 0 ? openLock() : undefined;
  while (file && !tryLock(file)) {
    await setTimeout(POLL_MS);
    signal?.throwIfAborted();
  }
}

/**
 * Makes commands that change the host take turns. The kernel drops the lock if its holder dies.
 * Where /run cannot be written there is no lock, and the kernel's own checks are all there is.
 */
export function hostLock(): Disposable {
  const file = depth === 0 ? openLock() : undefined;
  while (file && unless(['EINTR'], () => flock(file.fd, LOCK_EX)) === undefined);
  depth++;
  return {
    [Symbol.dispose](): void {
      depth--;
      file?.[Symbol.dispose]();
    },
  };
}
