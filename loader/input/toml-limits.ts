/** The TOML parser takes seconds over a megabyte of values, so a file is measured before it is parsed. */
import { CwndError } from '../base/errors.js';
import { excerpt, INPUT_LIMITS } from './limits.js';
import { forEachLine } from './user-file.js';

/** Room for the longest sweep, or all of a link's changes, in one list. */
const MAX_LINE = 100_000;
/** Keys, list elements and tables. */
const MAX_ITEMS = 100_000;
/** As in \U0001F600. */
const LONGEST_ESCAPE = 10;

/** A string that is left open runs to its end, so that no text is searched twice. */
const TOKEN = new RegExp(
  [
    /#[^\n]*/,
    /"""(?:[^\\]|\\[^]?)*?(?:"{3,5}|$)/,
    /'{3}[^]*?(?:'{3,5}|$)/,
    /"(?:[^"\\\n]|\\[^\n])*"?/,
    /'[^'\n]*'?/,
    new RegExp(`(?<![\\w-])[\\w-]{${INPUT_LIMITS.key + 1},}`),
    /\[\[?|\]\]?|[{}=,.]/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
);

export function checkTomlSize(file: string, text: string): void {
  forEachLine(file, text, MAX_LINE);
  const { nesting, key, text: longest } = INPUT_LIMITS;
  let [depth, dots, items] = [0, 0, 0];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const first = token.charAt(0);
    if ('[{=,'.includes(first)) dots = 0;
    if (first === '.') dots++;
    if ('[{'.includes(first)) depth += token.length;
    if (']}'.includes(first)) depth -= token.length;
    let excess: string | undefined;
    if (Math.max(depth, dots) > nesting) excess = `this is nested more than ${nesting} deep`;
    else if (/[\w-]/.test(first)) excess = `"${excerpt(token)}" has over ${key} characters`;
    else if ('[{=,.'.includes(first) && ++items > MAX_ITEMS)
      excess = `there are more than ${MAX_ITEMS} keys, values and tables`;
    else if (first !== '#' && token.length > LONGEST_ESCAPE * (longest + 1))
      excess = `${excerpt(token)} has over ${longest} characters`;
    if (excess === undefined) continue;
    const line = text.slice(0, index).split('\n').length;
    throw new CwndError('invalid', `${file}:${line}: ${excess}`);
  }
}
