/**
 * A namespace's default algorithm, and the way back. Before one of ours becomes a default, the
 * name that it replaces is noted in a map of its own, keyed by the namespace's inode.
 */
import { availableNames } from '../algorithm/names.js';
import { CwndError, errnoOf, reasonOf, unless } from '../base/errors.js';
import type { BpfMap } from '../native/bpf-map.js';
import { cString, u32 } from '../native/libc.js';
import { DEFAULTS_MAP } from '../registry/defaults-map.js';
import type { Registration, Registry } from '../registry/registry.js';
import { Netns } from '../system/netns.js';
import { requireCapability } from '../system/privilege.js';
import { moveMptcpListeners } from './switch.js';

const SYSCTL = 'ipv4/tcp_congestion_control';
/** Built into every kernel, and allowed in every namespace. */
const LAST_RESORT = 'reno';

export interface RestoredDefault {
  netns: string;
  default: string;
}

function notesOf(registration: Registration | undefined): BpfMap | undefined {
  return registration?.manifest && registration.map(DEFAULTS_MAP);
}

export function readDefault(netns: Netns): string {
  return netns.sysctl(SYSCTL);
}

/** The kernel would refuse it too, but some kernels then hold the algorithm's code for ever. */
function isRestricted(netns: Netns, name: string): boolean {
  if (netns.isInitial() || !availableNames().includes(name)) return false;
  const allowed = unless(['ENOENT'], () => netns.sysctl('ipv4/tcp_allowed_congestion_control'));
  return allowed?.split(' ').includes(name) === false;
}

function writeSysctl(netns: Netns, name: string): void {
  requireCapability('CAP_NET_ADMIN', 'change the default algorithm');
  const what = `cannot make ${name} the default of ${netns.label}`;
  if (isRestricted(netns, name)) {
    throw new CwndError('privilege', `${what}: it is restricted to privileged users`, {
      cure: 'Outside the initial namespace, a default needs --allow-unprivileged at attach, or a place in tcp_allowed_congestion_control.',
    });
  }
  try {
    netns.setSysctl(SYSCTL, name);
  } catch (error) {
    if (!errnoOf(error)) throw error;
    throw new CwndError('failed', `${what}: ${reasonOf(error)}`, {
      cure: 'In a container, /proc/sys must be writable.',
    });
  }
}

function writeDefault(netns: Netns, name: string): void {
  const previous = readDefault(netns);
  writeSysctl(netns, name);
  if (previous !== name) moveMptcpListeners(netns, previous, name);
}

/** Returns the default that was replaced, or undefined if `name` was the default already. */
export function changeDefault(registry: Registry, netns: Netns, name: string): string | undefined {
  const previous = readDefault(netns);
  if (previous === name) return undefined;
  // Noted first: if we are killed in between, a note with no change is harmless.
  notesOf(registry.registered.find((each) => each.name === name))?.set(
    Buffer.from(previous),
    u32(netns.inode),
  );
  writeDefault(netns, name);
  return previous;
}

/** Makes the first of `names` that works the default, or else one that always does. */
export function restoreTo(netns: Netns, names: readonly string[], leaving: string): string {
  for (const name of [...names, 'cubic'].filter((each) => each !== leaving)) {
    try {
      writeDefault(netns, name);
    } catch (error) {
      if (!(error instanceof CwndError)) throw error;
    }
    // Listeners that could not be moved must not keep the default from going back.
    if (readDefault(netns) === name) return name;
  }
  writeDefault(netns, LAST_RESORT);
  return LAST_RESORT;
}

/**
 * Takes `name` out of every default that can be found, and out of other algorithms' notes.
 * `copies` are the algorithms that have, or last had, that name.
 */
export function restoreDefaults(
  registry: Registry,
  copies: readonly Registration[],
  name: string,
): RestoredDefault[] {
  const notes = copies.flatMap((copy) => notesOf(copy)?.entries() ?? []);
  const noteFor = (inode: number): Buffer | undefined =>
    notes.find(([key]) => key.readUInt32LE() === inode)?.[1];
  const restored: RestoredDefault[] = [];
  Netns.forEach((netns) => {
    if (readDefault(netns) !== name) return;
    // A namespace with no note inherited its default, and so inherits the way back too.
    const earlier = [noteFor(netns.inode) ?? [], notes.map(([, value]) => value)].flat();
    restored.push({
      netns: netns.label,
      default: restoreTo(
        netns,
        earlier.map((each) => cString(each)),
        name,
      ),
    });
  });
  for (const others of registry.registered.map(notesOf)) {
    for (const [inode, previous] of others?.entries() ?? []) {
      const earlier = cString(previous) === name ? noteFor(inode.readUInt32LE()) : undefined;
      if (earlier) others?.set(earlier, inode);
    }
  }
  return restored;
}

/** Gives `next` the defaults and notes of the algorithm whose name it has taken. */
export function handOverDefaults(old: Registration, next: Registration): void {
  for (const [inode, previous] of notesOf(old)?.entries() ?? [])
    notesOf(next)?.set(previous, inode);
  Netns.forEach((netns) => {
    // A default holds the code and not the name, so it must be set again.
    if (readDefault(netns) === next.name) writeDefault(netns, next.name);
  });
}

/** Whether `name` is the default of any namespace that can be found. */
export function isDefaultAnywhere(name: string): boolean {
  const defaults: string[] = [];
  Netns.forEach((netns) => defaults.push(readDefault(netns)));
  return defaults.includes(name);
}
