/**
 * The commands that advice ends in. Each is to be pasted into the shell that ran cwnd, and is null
 * if it would have to enter a namespace that nothing leads to.
 */
import { commandIn, cwndCommand, hostCommand } from '../system/command-line.js';
import type { Origin } from '../watch/flow-records.js';

/** Where a flow is and whose, as far as that is known. */
export interface Place extends Partial<Pick<Origin, 'workload' | 'workload_kind'>> {
  src?: string | undefined;
  dst?: string | undefined;
  /** An `ip netns` name or a path, or null if it has neither. The default is the caller's. */
  netns?: string | null | undefined;
}

function inNamespace({ netns }: Place, command: string): string | null {
  return netns === null ? null : commandIn(netns, command);
}

/** The name of a container, pod or unit outlives its namespace, which a restart replaces. */
export function tryCommand(algorithm: string, place: Place): string | null {
  const { dst, netns, workload, workload_kind: kind } = place;
  const words = ['try', algorithm, ...(dst === undefined ? ['--all'] : ['--dst', dst])];
  if (workload && (kind === 'container' || kind === 'pod' || kind === 'unit'))
    return hostCommand([...words, `--${kind}`, workload]);
  return netns === null ? null : cwndCommand(words, netns);
}

/**
 * Not sysctl, which would set all three values whatever they are by then, and on whichever host it
 * is given. This only ever raises the last, and prints the result.
 */
function raiseLimit(name: string, bytes: number): string {
  return `awk '$3 < ${bytes} { $3 = ${bytes}; print > FILENAME } 1' /proc/sys/net/ipv4/${name}`;
}

export function raiseSendLimit(bytes: number, place: Place): string | null {
  return inNamespace(place, raiseLimit('tcp_wmem', bytes));
}

/** Whether the other end is in the same namespace. */
export function isLocal({ src, dst }: Place): boolean {
  return dst !== undefined && (dst === src || dst.startsWith('127.'));
}

export function raiseReceiveLimit(bytes: number, place: Place): string | null {
  const command = raiseLimit('tcp_rmem', bytes);
  return isLocal(place) ? inNamespace(place, command) : `sudo ${command}`;
}

export function showQdiscs(place: Place): string | null {
  return inNamespace(place, 'tc -s qdisc');
}
