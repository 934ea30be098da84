/** What the terminal can show, and text cut to fit it. */
import { widthOf } from '../tables/table.js';
import { asText, colorsFor, supportsUnicode, type Colors } from '../terminal/text.js';

const UNICODE = {
  // With no full block, which would join the lines of steady rows into a wall.
  sparks: '▁▂▃▄▅▆▇',
  ellipsis: '…',
  to: '→',
  sent: '↑',
  received: '↓',
  cursor: '▶',
  axis: '│',
  tick: '┤',
  corner: '└',
  rule: '─',
  loss: '×',
};
const ASCII = {
  sparks: '_.-=+*#',
  ellipsis: '~',
  to: '>',
  sent: '^',
  received: 'v',
  cursor: '>',
  axis: '|',
  tick: '+',
  corner: '+',
  rule: '-',
  loss: 'x',
};

/** These sit on the character before them. */
const MARKS = /[\p{Mn}\p{Me}]/gu;
/** Joiners, selectors and skin tones, on whose effect on a width terminals disagree. */
const UNSURE = /[\p{Cf}\p{Default_Ignorable_Code_Point}\p{Emoji_Modifier}]/gu;
/** A pile of marks would spill into the lines around it. */
const PILED = /(\p{M}{3})\p{M}+/gu;
const WIDE_EMOJI = /(?!\p{Regional_Indicator})[\p{Emoji_Presentation}\u3000-\u32ff]/u;
const CHARACTER = /\P{M}\p{M}*|\p{M}+/gu;

function cellsOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  let cells = 0;
  // One at a time: a symbol is wide only if it is drawn as an emoji unasked.
  for (const char of text.replace(MARKS, ''))
    cells += /\p{Emoji}/u.test(char) && !WIDE_EMOJI.test(char) ? 1 : widthOf(char);
  return cells;
}

/** As many of `characters` as fit in `cells`. */
function take(characters: readonly string[], cells: number): string[] {
  let used = 0;
  const end = characters.findIndex((each) => (used += cellsOf(each)) > cells);
  return end < 0 ? [...characters] : characters.slice(0, end);
}

export type Paint = (text: string) => string;

export class Theme {
  readonly glyphs: typeof ASCII;

  constructor(
    readonly unicode = supportsUnicode(),
    readonly colors: Colors = colorsFor(process.stdout),
  ) {
    this.glyphs = unicode ? UNICODE : ASCII;
  }

  #harmless(raw: string): string {
    if (/^[ -~]*$/.test(raw)) return raw;
    const text = asText(raw).normalize().replace(UNSURE, '');
    return this.unicode ? text.replace(PILED, '$1') : text.replace(/[^ -~]/gu, '?');
  }

  /** The cells that `raw` takes when it is shown whole. */
  widthOf(raw: string): number {
    return cellsOf(this.#harmless(raw));
  }

  /** Exactly `width` cells of harmless text. All text from outside passes through here. */
  fit(raw: string, width: number, right = false, tailCells = 0): string {
    let text = this.#harmless(raw);
    if (width <= 0) return '';
    if (cellsOf(text) > width) {
      const characters = text.match(CHARACTER) ?? [];
      const tail = take(characters.toReversed(), tailCells).reverse().join('');
      text = take(characters, width - 1 - cellsOf(tail)).join('') + this.glyphs.ellipsis + tail;
    }
    const space = ' '.repeat(width - cellsOf(text));
    return right ? space + text : text + space;
  }

  /** Like fit(), but it cuts out the middle: replicas, addresses and ports differ at their ends. */
  fitName(raw: string, width: number): string {
    return this.fit(raw, width, false, width >> 1);
  }

  /** The last `width` values, from zero to their largest. Zero is blank. */
  sparkline(values: readonly number[], width: number): string {
    const shown = values.slice(-width);
    const { sparks } = this.glyphs;
    const top = Math.max(...shown, 1);
    return shown
      .map((value) =>
        value === 0
          ? ' '
          : sparks.charAt(Math.min(Math.floor((value / top) * sparks.length), sparks.length - 1)),
      )
      .join('')
      .padEnd(width);
  }
}
