/** Finds what went wrong in all that a guest wrote to its console. */

/** How the kernel begins a warning or an oops. */
export const KERNEL_COMPLAINT = /^(WARNING|BUG|Oops|divide error|general protection fault)\b/;
/** An exception, an abort of Node as it starts, or a complaint of the dynamic linker. */
const PROGRAM_COMPLAINT =
  /^\w*Error( \[\w+\])?: |^Cannot load externalized builtin|error while loading shared libraries/;
const PANIC = /^Kernel panic\b/;

export function hasPanicked(log: string): boolean {
  return log.includes('Kernel panic');
}

/** What led to a panic says more than the panic, so the first complaint is taken. */
export function causeOnConsole(log: string): string | undefined {
  return log
    .split('\n')
    .map((line) => line.replace(/^\[ *[\d.]+\] /, '').trim())
    .find((line) => [KERNEL_COMPLAINT, PROGRAM_COMPLAINT, PANIC].some((each) => each.test(line)))
    ?.replace(/^CwndError: /, '');
}
