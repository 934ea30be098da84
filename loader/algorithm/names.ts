/** Kernel names of algorithms. */
import { readFileSync } from 'node:fs';
import { unless, usageError } from '../base/errors.js';

/** "blast" is registered as "bpf_blast". */
export const PREFIX = 'bpf_';
/** Marks one of the kernel's own where a bare name would mean ours: "kernel:cubic". */
export const KERNEL_PREFIX = 'kernel:';
export const NAME_SIZE = 16;

export function checkName(name: string): string {
  if (!/^[A-Za-z0-9_.]{1,15}$/.test(name)) {
    throw usageError(
      `"${name}" cannot be a kernel name`,
      'Use 1 to 15 letters, digits, "_" or ".".',
    );
  }
  return name;
}

/** Every name that a socket can select now. Only the initial namespace is sure to list them. */
export function availableNames(): string[] {
  const path = '/proc/sys/net/ipv4/tcp_available_congestion_control';
  return unless(['ENOENT'], () => readFileSync(path, 'latin1').trim().split(' ')) ?? [];
}
