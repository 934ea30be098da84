/**
 * Makes commands that change the host take turns. Each takes a ticket, which is a BPF map: the
 * kernel numbers maps in order, and frees one when its holder dies. Unlike a file, that is the same
 * for every user who may change the host and in every container, and out of anyone else's reach.
 */
import { openSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { Cleanup } from '../base/cleanup.js';
import { unless } from '../base/errors.js';
import { BpfMap, mapIds } from '../native/bpf-map.js';
import { Descriptor, systemCall } from '../native/libc.js';

/** A queue, since some hosts let any user make an array. */
const TICKET = { type: 22, name: 'cwnd_lock', keySize: 0, valueSize: 4, maxEntries: 1 };
/** Versions 0.1 and 0.2 know only this. It is root's alone, since whoever can open it can hold it. */
const LOCK_FILE = '/run/cwnd.lock';
const LOCK_EX = 2;
const LOCK_NB = 4;
const POLL_MS = 20;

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

function isTicket(id: number): boolean {
  using map = BpfMap.open(id);
  return map?.info.type === TICKET.type && map.info.name === TICKET.name;
}

let depth = 0;

/** Before hostLock(), for a caller that takes signals: that waits where none can be heard. */
export async function untilUnlocked(signal: AbortSignal | undefined): Promise<void> {
  if (depth > 0) return;
  using file = openLock();
  while ((file && !tryLock(file)) || mapIds().some(isTicket)) {
    await setTimeout(POLL_MS);
    signal?.throwIfAborted();
  }
}

function waitForTurn(held: Cleanup): void {
  const file = openLock();
  if (file) held.use(file);
  while (file && unless(['EINTR'], () => flock(file.fd, LOCK_EX)) === undefined);
  const own = held.use(BpfMap.create(TICKET)).info.id;
  const sleeper = new Int32Array(new SharedArrayBuffer(4));
  for (const id of mapIds().filter((each) => each < own))
    while (isTicket(id)) Atomics.wait(sleeper, 0, 0, POLL_MS);
}

/** It may be taken again by whoever has it. */
export function hostLock(): Disposable {
  using held = new Cleanup();
  if (depth === 0) waitForTurn(held);
  depth++;
  held.defer(() => depth--);
  return held.move();
}
