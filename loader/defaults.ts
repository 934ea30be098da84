/**
 * A namespace's default algorithm, and the way back. Before one of ours becomes a default, the
 * name that it replaces is noted in a map of its own, keyed by the namespace's inode.
 */
import { CwndError, errnoOf, reasonOf } from './errors.js';
import { NAME_SIZE } from './names.js';
import { BpfMap, MapType } from './native/bpf-map.js';
import { cString, u32 } from './native/libc.js';
import { Netns } from './netns.js';
import { requireCapability } from './privilege.js';
import type { Registration, Registry } from './registry.js';

const DEFAULTS_MAP = 'cwnd_defaults';
const SYSCTL = 'ipv4/tcp_congestion_control';
/** Built into every kernel, and allowed in every namespace. */
const LAST_RESORT = 'reno';

export interface RestoredDefault {
  netns: string;
  default: string;
}

export function createDefaultsMap(): BpfMap {
  return BpfMap.create({
    type: MapType.hash,
    name: DEFAULTS_MAP,
    keySize: 4,
    valueSize: NAME_SIZE,
    maxEntries: 16384,
  });
}

function notesOf(registration: Registration | undefined): BpfMap | undefined {
  return registration?.manifest && registration.map(DEFAULTS_MAP);
}

export function readDefault(netns: Netns): string {
  return netns.sysctl(SYSCTL);
}

function writeDefault(netns: Netns, name: string): void {
  requireCapability('CAP_NET_ADMIN', 'change the default algorithm');
  try {
    netns.setSysctl(SYSCTL, name);
  } catch (error) {
    if (!errnoOf(error)) throw error;
    const what = `cannot make ${name} the default of ${netns.label}`;
    if (errnoOf(error) === 'EPERM') {
      throw new CwndError('privilege', `${what}: it is restricted to privileged users`, {
        cure: 'Outside the initial namespace, a default must be attached with --allow-unprivileged.',
      });
    }
    throw new CwndError('failed', `${what}: ${reasonOf(error)}`, {
      cure: 'In a container, /proc/sys must be writable.',
    });
  }
}

/** Returns the default that was replaced, or undefined if `name` was the default already. */
export function changeDefault(registry: Registry, netns: Netns, name: string): string | undefined {
  const previous = readDefault(netns);
  if (previous === name) return undefined;
  // Noted first: if we are killed in between, a note with no change is harmless.
  notesOf(registry.find(name))?.set(Buffer.from(previous), u32(netns.inode));
  writeDefault(netns, name);
  return previous;
}

/** The names to go back to, best first. A namespace with no note inherited its default. */
function waysBack(leaving: Registration, netns: Netns): string[] {
  const notes = notesOf(leaving)?.entries() ?? [];
  const own = notes.filter(([inode]) => inode.readUInt32LE() === netns.inode);
  const names = [...own, ...notes].map(([, name]) => cString(name));
  return [...new Set([...names, 'cubic', LAST_RESORT])].filter((name) => name !== leaving.name);
}

function restoreIn(leaving: Registration, netns: Netns): string {
  for (const name of waysBack(leaving, netns)) {
    try {
      writeDefault(netns, name);
      return name;
    } catch (error) {
      if (name === LAST_RESORT) throw error;
    }
  }
  return LAST_RESORT;
}

/** Takes `leaving` out of every default that can be found, and out of other algorithms' notes. */
export function restoreDefaults(registry: Registry, leaving: Registration): RestoredDefault[] {
  const restored: RestoredDefault[] = [];
  Netns.forEach((netns) => {
    if (readDefault(netns) !== leaving.name) return;
    restored.push({ netns: netns.label, default: restoreIn(leaving, netns) });
  });
  for (const notes of registry.registered.map(notesOf)) {
    for (const [inode, name] of notes?.entries() ?? []) {
      const earlier = cString(name) === leaving.name && notesOf(leaving)?.get(inode);
      if (earlier) notes?.set(earlier, inode);
    }
  }
  return restored;
}
