/** The clock of the kernel's TCP timestamps, which no change of the date moves. */
export function monotonicUs(): number {
  return Number(process.hrtime.bigint() / 1000n);
}
