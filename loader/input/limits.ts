/** What every reader refuses at once, before the work that would grow with it. */
import { CwndError } from '../base/errors.js';

export const INPUT_LIMITS = {
  /** Of tables, lists and the parts of a dotted key. */
  nesting: 32,
  /** These three are in characters. */
  key: 256,
  text: 4096,
  quantity: 64,
} as const;

const EXCERPT = 40;

/** As much of a user's text as a message needs. */
export function excerpt(text: string): string {
  return text.length > EXCERPT ? `${text.slice(0, EXCERPT)}...` : text;
}

export function lineTooLong(path: string, line: number, most: number): CwndError {
  return new CwndError('invalid', `${path}:${line}: this line is too long`, {
    cure: `The limit is ${most} characters.`,
  });
}

const [QUOTE, BACKSLASH, ...BRACKETS] = Buffer.from('"\\[{]}');

/** JSON.parse takes any depth, at a hundred bytes a level, and what walks the value then fails. */
export function nestsTooDeeply(json: string): boolean {
  const [list, table, listEnd, tableEnd] = BRACKETS;
  let [depth, quoted] = [0, false];
  for (let i = 0; i < json.length; i++) {
    const code = json.charCodeAt(i);
    if (code === QUOTE) quoted = !quoted;
    else if (quoted) i += Number(code === BACKSLASH);
    else if (code === listEnd || code === tableEnd) depth--;
    else if ((code === list || code === table) && ++depth > INPUT_LIMITS.nesting) return true;
  }
  return false;
}
