/** What the terminal can show, and text cut to fit it. */
import { pad, widthOf } from '../tables/table.js';
import { asText, colorsFor, supportsUnicode, type Colors } from '../terminal/text.js';

const UNICODE = {
  sparks: '▁▂▃▄▅▆▇█',
  ellipsis: '…',
  to: '→',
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
  cursor: '>',
  axis: '|',
  tick: '+',
  corner: '+',
  rule: '-',
  loss: 'x',
};

export type Paint = (text: string) => string;

export class Theme {
  readonly unicode = supportsUnicode();
  readonly glyphs = this.unicode ? UNICODE : ASCII;
  readonly colors: Colors = colorsFor(process.stdout);

  /** Exactly `width` cells of harmless text. All text from outside passes through here. */
  fit(raw: string, width: number, right = false): string {
    let text = asText(raw);
    if (!this.unicode) text = text.replace(/[^ -~]/gu, '?');
    if (widthOf(text) <= width) return pad(text, width, right);
    const chars = Array.from(text.slice(0, 2 * width));
    while (chars.length > 0 && widthOf(chars.join('')) >= width) chars.pop();
    return width > 0 ? pad(chars.join('') + this.glyphs.ellipsis, width) : '';
  }

  /** The last `width` values, from zero to their largest. */
  sparkline(values: readonly number[], width: number): string {
    const shown = values.slice(-width);
    const { sparks } = this.glyphs;
    const top = Math.max(...shown, 1);
    return shown
      .map((value) =>
        sparks.charAt(Math.min(Math.floor((value / top) * sparks.length), sparks.length - 1)),
      )
      .join('')
      .padEnd(width);
  }
}
