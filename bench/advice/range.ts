import { formatNumber } from '../../loader/input/index.js';

/** The least and the greatest, or one figure where they print alike. */
export function range(values: readonly number[]): string {
  return [...new Set([Math.min(...values), Math.max(...values)].map(formatNumber))].join(' to ');
}
