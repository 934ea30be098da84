/**
 * Commands that we print for someone to paste. They must be right in the shell that ran cwnd, which
 * may have less privilege than we do, and be in another network namespace.
 */
import { Netns } from './netns.js';
import { hasCapability } from './privilege.js';

/** `text` as one word of a POSIX shell. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** `command` is one simple command, with its words quoted already. */
export function privileged(command: string): string {
  const needsSudo = process.env.SUDO_UID !== undefined || !hasCapability('CAP_SYS_ADMIN');
  return needsSudo ? `sudo ${command}` : command;
}

/** A command of ours that acts on the whole host, whatever its namespace. */
export function hostCommand(words: readonly string[]): string {
  return privileged(['cwnd', ...words].map(shellWord).join(' '));
}

/** One that acts in a namespace: `netns` as --netns gave it, or else the one that we are in. */
export function cwndCommand(words: readonly string[], netns?: string): string {
  const name = netns ?? Netns.currentName();
  return hostCommand(name === undefined ? words : [...words, '--netns', name]);
}

/** The same for another program's command, given as privileged() takes it. */
export function commandIn(netns: string | undefined, command: string): string {
  const name = netns ?? Netns.currentName();
  if (name === undefined) return privileged(command);
  const enter = name.includes('/') ? 'nsenter --net=' : 'ip netns exec ';
  return privileged(`${enter}${shellWord(name)} ${command}`);
}
