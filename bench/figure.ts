/** What a benchmark reports, and how two things are compared. */
import { quantile } from '../loader/base/index.js';

export interface Figure {
  what: string;
  value: number;
  unit?: string;
  /** The lower and upper quartile, for a median of pairs. */
  quartiles?: [number, number];
  /** The measurements behind a ratio. */
  detail?: string;
  target?: { least: number } | { most: number };
}

export type Benchmark = (signal: AbortSignal) => AsyncIterable<Figure> | Iterable<Figure>;

export function isMet({ value, target }: Figure): boolean | undefined {
  return target && ('least' in target ? value >= target.least : value <= target.most);
}

export function timeMs(action: () => unknown): number {
  const start = performance.now();
  action();
  return performance.now() - start;
}

export interface Comparison {
  /** The median of ours over the peer's. */
  value: number;
  quartiles: [number, number];
  ours: number;
  peer: number;
}

/** Measures in pairs, taking turns to go first. A fifth as many again go before, to warm up. */
export function compare(pairs: number, ours: () => number, peer: () => number): Comparison {
  const warmUp = Math.ceil(pairs / 5);
  const results = Array.from({ length: warmUp + pairs }, (_, i) =>
    i % 2 === 0 ? { ours: ours(), peer: peer() } : { peer: peer(), ours: ours() },
  ).slice(warmUp);
  return summarize(results);
}

export function summarize(results: readonly { ours: number; peer: number }[]): Comparison {
  const ratios = results.map((pair) => pair.ours / pair.peer);
  const median = (side: 'ours' | 'peer'): number =>
    quantile(
      results.map((pair) => pair[side]),
      0.5,
    );
  return {
    value: quantile(ratios, 0.5),
    quartiles: [quantile(ratios, 0.25), quantile(ratios, 0.75)],
    ours: median('ours'),
    peer: median('peer'),
  };
}

export function ratio(
  what: string,
  { value, quartiles, ours, peer }: Comparison,
  unit: string,
  target?: Figure['target'],
): Figure {
  const digits = peer < 100 || ours < 100 ? 1 : 0;
  const detail = `${ours.toFixed(digits)} against ${peer.toFixed(digits)} ${unit}`;
  return { what, value, quartiles, detail, ...(target && { target }) };
}
