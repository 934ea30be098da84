/** Kernel names of algorithms. */
import { readFileSync } from 'node:fs';
import { unless, usageError } from '../base/errors.js';
import { respell } from '../base/suggest.js';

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

/** True too where the kernel lists none, and so it cannot be told. */
export function isAvailable(name: string): boolean {
  const names = availableNames();
  return names.length === 0 || names.includes(name);
}

/**
 * The one of our algorithms that `name` means, with or without the prefix and in any letter case.
 * Another's name, letter for letter, comes before one of ours in another case.
 */
export function ourMeaning(name: string, ours: readonly string[]): string | undefined {
  const forms = [name, PREFIX + name];
  const exact = forms.find((form) => ours.includes(form));
  if (exact !== undefined || availableNames().includes(name)) return exact;
  return forms.map((form) => respell(form, ours)).find((form) => ours.includes(form));
}

/** What follows "kernel:", if `spec` begins with that. Linux's own names are in lower case. */
export function afterKernelPrefix(spec: string): string | undefined {
  if (!spec.toLowerCase().startsWith(KERNEL_PREFIX)) return undefined;
  const name = spec.slice(KERNEL_PREFIX.length);
  return name === name.toLowerCase() || availableNames().includes(name) ? name : name.toLowerCase();
}
