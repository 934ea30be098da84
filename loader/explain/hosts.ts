/** What advice needs to know of a flow's namespace: the way into it, and its settings. */
import { CwndError } from '../base/errors.js';
import { Netns } from '../system/netns.js';
import type { Origin } from '../watch/flow-records.js';
import type { HeaderRecord } from '../watch/trace-records.js';
import type { Host } from './finding.js';

export type HostOf = (flow: Partial<Origin>) => Host;

/** --netns takes "net:[INODE]", but no other program does. */
const isInode = (name: string): boolean => name.startsWith('net:[');

function ownName(): string {
  using own = Netns.open();
  return `net:[${own.inode}]`;
}

/** As it is now. `name` is what `netns` was opened by. */
export function readHost(netns: Netns, name: string | undefined): Host {
  const tcpWmem = netns.sysctl('ipv4/tcp_wmem').split(/\s+/).map(Number);
  if (name === undefined || name === ownName()) return { netns: Netns.currentName(), tcpWmem };
  return { netns: isInode(name) ? netns.label : name, tcpWmem };
}

function readIfThere(name: string | undefined): Host {
  try {
    using netns = Netns.open(name);
    return readHost(netns, name);
  } catch (error) {
    if (error instanceof CwndError) return { netns: null };
    throw error;
  }
}

/** Reads each namespace once, when a flow in it first needs advice. */
export function liveHosts(): HostOf {
  const hosts = new Map<string | undefined, Host>();
  return ({ netns }) => {
    const host = hosts.get(netns) ?? readIfThere(netns);
    hosts.set(netns, host);
    return host;
  };
}

/**
 * A trace may be of another host or another day, and the inode of a namespace that has gone is soon
 * given to another. So one with no name is not looked for here, but entered by the flow's process.
 */
export function recordedHosts(header: HeaderRecord | undefined): HostOf {
  const only = header?.netns ?? undefined;
  return ({ netns = only, process }) => {
    if (netns === undefined || !isInode(netns)) return { netns };
    if (only !== undefined && !isInode(only)) return { netns: only };
    if (netns === ownName()) return { netns: undefined };
    const pid = /\/(\d+)$/.exec(process ?? '')?.[1];
    return { netns: pid === undefined ? null : `/proc/${pid}/ns/net` };
  };
}
