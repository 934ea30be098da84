import { required } from '../../loader/base/index.js';
import { toJson } from '../terminal/output.js';
import { TemporaryFile } from './spool.js';

const HELD_CHARACTERS = 1 << 20;
const PIECE_CHARACTERS = 1 << 16;

/** A JSON list, highest rank first. A long one waits in a file, with only its index in memory. */
export class RankedJson implements Disposable {
  readonly #ranks: number[] = [];
  /** Where each item in the file begins, and then where the last one ends. */
  readonly #offsets = [0];
  /** The items after those. */
  #held: string[] = [];
  #characters = 0;
  #file: TemporaryFile | undefined;

  constructor(readonly indented: boolean) {}

  add(item: object, rank: number): void {
    const text = this.indented ? `\n${toJson(item, 2).replace(/^/gm, '  ')}` : toJson(item);
    this.#ranks.push(rank);
    this.#held.push(text);
    if ((this.#characters += text.length) < HELD_CHARACTERS) return;
    (this.#file ??= new TemporaryFile()).append(this.#held.join(''));
    for (const each of this.#held)
      this.#offsets.push((this.#offsets.at(-1) ?? 0) + Buffer.byteLength(each));
    [this.#held, this.#characters] = [[], 0];
  }

  #item(index: number): string {
    const [from = 0, to] = [this.#offsets[index], this.#offsets[index + 1]];
    if (this.#file && to !== undefined) return this.#file.read(to - from, from).toString();
    return required(this.#held[index + 1 - this.#offsets.length], 'item');
  }

  /** The list's text, in pieces. */
  *drain(): Generator<string, void> {
    const ranks = this.#ranks;
    const order = Uint32Array.from(ranks.keys()).sort((a, b) => (ranks[b] ?? 0) - (ranks[a] ?? 0));
    let piece = '[';
    for (const [place, index] of order.entries()) {
      piece += (place > 0 ? ',' : '') + this.#item(index);
      if (piece.length < PIECE_CHARACTERS) continue;
      yield piece;
      piece = '';
    }
    yield `${piece}${this.indented && order.length > 0 ? '\n' : ''}]\n`;
  }

  [Symbol.dispose](): void {
    this.#file?.[Symbol.dispose]();
  }
}
