import { createRequire } from 'node:module';

/** Half the width of Student's interval for the mean, with `tail` beyond each end. */
export function halfWidth(values: readonly number[], tail: number): number | null {
  const n = values.length;
  if (n < 2) return null;
  const jstat = createRequire(import.meta.url)('jstat') as {
    studentt: { inv: (p: number, degrees: number) => number };
  };
  const mean = values.reduce((sum, value) => sum + value, 0) / n;
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (n - 1);
  return jstat.studentt.inv(1 - tail, n - 1) * Math.sqrt(variance / n);
}

/** NaN of no values. */
export function quantile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const at = share * (sorted.length - 1);
  const [low = NaN, high = NaN] = [sorted[Math.floor(at)], sorted[Math.ceil(at)]];
  return low + (high - low) * (at % 1);
}
