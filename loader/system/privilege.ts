import { readFileSync, statSync } from 'node:fs';
import { CwndError } from '../base/errors.js';

const BITS = { CAP_NET_ADMIN: 12n, CAP_SYS_PTRACE: 19n, CAP_SYS_ADMIN: 21n } as const;
/** The kernel gives the initial user namespace this inode. BPF heeds capabilities only there. */
const INITIAL_USER_NAMESPACE = 0xeffffffd;

export type Capability = keyof typeof BITS;

export function hasCapability(capability: Capability): boolean {
  const user = statSync('/proc/self/ns/user', { throwIfNoEntry: false });
  if (user && user.ino !== INITIAL_USER_NAMESPACE) return false;
  const mask = /^CapEff:\s*(\w+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1] ?? '0';
  return ((BigInt(`0x${mask}`) >> BITS[capability]) & 1n) === 1n;
}

export function privilegeError(action: string, needs: Capability = 'CAP_SYS_ADMIN'): CwndError {
  return new CwndError('privilege', `no privilege to ${action}`, {
    cure: `Run it as root with sudo, or with ${needs}.`,
  });
}

/** `action` completes "no privilege to". */
export function requireCapability(capability: Capability, action: string): void {
  if (!hasCapability(capability)) throw privilegeError(action, capability);
}
