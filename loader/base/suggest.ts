import { createRequire } from 'node:module';
import type * as Levenshtein from 'fastest-levenshtein';

/** The cure for an unknown word: the nearest known one if it is close, or else all of them. */
export function suggest(word: string, known: readonly string[], what = 'Choose from'): string {
  if (known.length === 0) return 'There are none.';
  const { closest, distance } = createRequire(import.meta.url)(
    'fastest-levenshtein',
  ) as typeof Levenshtein;
  const nearest = closest(word.toLowerCase(), known);
  return distance(word.toLowerCase(), nearest) <= Math.max(2, nearest.length / 3)
    ? `Did you mean ${nearest}?`
    : `${what}: ${known.join(', ')}.`;
}

/** The known word that `word` is in any letter case, or else `word`. An exact match comes first. */
export function respell(word: string, known: readonly string[]): string {
  if (known.includes(word)) return word;
  return known.find((each) => each.toLowerCase() === word.toLowerCase()) ?? word;
}
