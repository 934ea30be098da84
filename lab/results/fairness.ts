/** How evenly the bulk flows share, in the time that all of them run. */
import type { FlowSpec } from '../scenario/scenario.js';
import type { FlowSamples } from './recording.js';
import type { Measurements, Period } from './result.js';
import { increase, rounded, sum } from './series.js';

/** 1 when all are equal, down to 1/n when one has everything. */
export function jainIndex(rates: readonly number[]): number | null {
  const squares = sum(rates.map((rate) => rate ** 2));
  return squares > 0 ? sum(rates) ** 2 / (rates.length * squares) : null;
}

/** Type V's long flows are background. */
export function isRival({ type, reverse, traffic }: FlowSpec): boolean {
  return type === 'bulk' && !reverse && !traffic;
}

/** A flow's own goodput includes time without the others, which would hide that it gave way. */
export function measureFairness(
  rivals: readonly { period: Period; samples: FlowSamples }[],
): Pick<Measurements, 'jain_index' | 'jain_period'> {
  const from_us = Math.max(...rivals.map(({ period }) => period.from_us));
  const to_us = Math.min(...rivals.map(({ period }) => period.to_us));
  if (rivals.length === 0 || from_us >= to_us) return { jain_index: null, jain_period: null };
  const delivered = rivals.map(({ samples }) =>
    increase(samples.time_us, samples.bytes_delivered, from_us, to_us),
  );
  return { jain_index: rounded(jainIndex(delivered)), jain_period: { from_us, to_us } };
}
