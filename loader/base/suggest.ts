import { createRequire } from 'node:module';
import type * as Levenshtein from 'fastest-levenshtein';

const levenshtein = (): typeof Levenshtein =>
  createRequire(import.meta.url)('fastest-levenshtein') as typeof Levenshtein;

/** The cure for an unknown word: the nearest known one if it is close, or else all of them. */
export function suggest(word: string, known: readonly string[], what = 'Choose from'): string {
  if (known.length === 0) return 'There are none.';
  const { closest, distance } = levenshtein();
  const nearest = closest(word.toLowerCase(), known);
  return distance(word.toLowerCase(), nearest) <= Math.max(2, nearest.length / 3)
    ? `Did you mean ${nearest}?`
    : `${what}: ${known.join(', ')}.`;
}

/** Those that have `word` in them, and then the rest, by how they begin: people leave off the end. */
export function nearestFirst(word: string, known: readonly string[]): string[] {
  const { distance } = levenshtein();
  const typed = word.toLowerCase();
  return known
    .toSorted()
    .map((name) => {
      const lower = name.toLowerCase();
      const away = lower.includes(typed) ? 0 : distance(typed, lower.slice(0, typed.length));
      return { name, away };
    })
    .sort((a, b) => a.away - b.away || a.name.length - b.name.length)
    .map(({ name }) => name);
}

/** The known word that `word` is in any letter case, or else `word`. An exact match comes first. */
export function respell(word: string, known: readonly string[]): string {
  if (known.includes(word)) return word;
  return known.find((each) => each.toLowerCase() === word.toLowerCase()) ?? word;
}
