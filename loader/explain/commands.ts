/** The commands that advice ends in. Each is to be pasted into the shell that ran cwnd. */
import { commandIn, cwndCommand } from '../system/command-line.js';

/** Where a flow is, as far as that is known. */
export interface Place {
  src?: string | undefined;
  dst?: string | undefined;
  /** As --netns takes it. The default is the caller's. */
  netns?: string | undefined;
}

export function tryCommand(algorithm: string, { dst, netns }: Place): string {
  return cwndCommand(
    ['try', algorithm, ...(dst === undefined ? ['--all'] : ['--dst', dst])],
    netns,
  );
}

/**
 * Not sysctl, which would set all three values whatever they are by then, and on whichever host it
 * is given. This only ever raises the last, and prints the result.
 */
function raiseLimit(name: string, bytes: number): string {
  return `awk '$3 < ${bytes} { $3 = ${bytes}; print > FILENAME } 1' /proc/sys/net/ipv4/${name}`;
}

export function raiseSendLimit(bytes: number, { netns }: Place): string {
  return commandIn(netns, raiseLimit('tcp_wmem', bytes));
}

/** Whether the other end is in the same namespace. */
export function isLocal({ src, dst }: Place): boolean {
  return dst !== undefined && (dst === src || dst.startsWith('127.'));
}

export function raiseReceiveLimit(bytes: number, place: Place): string {
  const command = raiseLimit('tcp_rmem', bytes);
  return isLocal(place) ? commandIn(place.netns, command) : `sudo ${command}`;
}

export function showQdiscs({ netns }: Place): string {
  return commandIn(netns, 'tc -s qdisc');
}
