import fc from 'fast-check';
import { CwndError } from '#dist/loader/base/errors.js';

/** The seed is fixed, so that no run fails by chance. CWND_TEST_SEED searches further. */
export const holds = (property, numRuns = 200) =>
  fc.assert(property, { seed: Number(process.env.CWND_TEST_SEED ?? 28), numRuns });

/** What `read` gives, or undefined if it refuses as a user should see. Any other error is thrown. */
export function unlessRefused(read) {
  try {
    return read();
  } catch (error) {
    if (error instanceof CwndError) return undefined;
    throw error;
  }
}

/** `text`, with a few stretches replaced by some of `pieces`. */
export const damaged = (text, pieces) =>
  fc
    .array(fc.tuple(fc.nat(text.length), fc.nat(6), fc.constantFrom('', ...pieces)), {
      minLength: 1,
      maxLength: 3,
    })
    .map((edits) =>
      edits.reduce((all, [at, cut, piece]) => all.slice(0, at) + piece + all.slice(at + cut), text),
    );

/** `bytes` in pieces that end at the places in `cuts`. */
export function inPieces(bytes, cuts) {
  const ends = [...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  return ends.map((end, i) => bytes.subarray(ends[i - 1] ?? 0, end));
}

const WRONG = [undefined, null, true, -1, 1e308, 0.5, '', 'x', [], [null], {}, { toString: 1 }];

/** Parsed JSON, with one field anywhere in it removed or of another type. */
export function withWrongField(value) {
  const pathsIn = (node, path) =>
    typeof node === 'object' && node !== null
      ? Object.keys(node)
          .slice(0, Array.isArray(node) ? 1 : undefined)
          .flatMap((key) => [[...path, key], ...pathsIn(node[key], [...path, key])])
      : [];
  const put = (node, [key, ...rest], wrong) =>
    Object.assign(Array.isArray(node) ? [...node] : { ...node }, {
      [key]: rest.length > 0 ? put(node[key], rest, wrong) : wrong,
    });
  return fc
    .tuple(fc.constantFrom(...pathsIn(value, [])), fc.constantFrom(...WRONG))
    .map(([path, wrong]) => ({ path, wrong, json: () => JSON.stringify(put(value, path, wrong)) }));
}
