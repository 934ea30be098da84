/** Finds what went wrong in all that a guest wrote to its console. */
import { OOPS, WARNING } from '../../check/kernel-log.js';

/** An exception, an abort of Node as it starts, or a complaint of the dynamic linker. */
const PROGRAM_COMPLAINT =
  /^\w*Error( \[\w+\])?: |^Cannot load externalized builtin|error while loading shared libraries/;
const PANIC = /^Kernel panic\b/;

export function hasPanicked(log: string): boolean {
  return log.includes('Kernel panic');
}

/** What led to a panic says more than the panic. A warning is survived, and so comes last. */
export function causeOnConsole(log: string): string | undefined {
  const lines = log.split('\n').map((line) => line.replace(/^\[ *[\d.]+\] /, '').trim());
  return [OOPS, PROGRAM_COMPLAINT, PANIC, WARNING]
    .map((pattern) => lines.find((line) => pattern.test(line)))
    .find(Boolean)
    ?.replace(/^CwndError: /, '');
}
