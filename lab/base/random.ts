import { uniformFloat64 } from 'pure-rand/distribution/uniformFloat64';
import { mersenne } from 'pure-rand/generator/mersenne';

/** Numbers in (0, 1]. */
export type Random = () => number;

/** Each `stream` of a seed is independent, so adding a flow leaves the others' traffic alone. */
export function seededRandom(seed: number, stream: string): Random {
  let state = seed;
  for (const byte of Buffer.from(stream)) state = Math.imul(state ^ byte, 0x01000193);
  const generator = mersenne(state);
  return () => 1 - uniformFloat64(generator);
}

export function exponential(random: Random, mean: number): number {
  return -mean * Math.log(random());
}

/** Box and Muller's transform. */
export function normal(random: Random, mean: number, deviation: number): number {
  return mean + deviation * Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
}
