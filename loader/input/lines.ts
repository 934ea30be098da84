import { TextDecoder } from 'node:util';
import { detectEncoding } from './user-file.js';

/** Splits a stream of UTF-8 or UTF-16, with any line ending, into lines. */
export class LineSplitter {
  /** The line that is not yet whole. */
  rest = '';
  #start = Buffer.alloc(0);
  #decoder: TextDecoder | undefined;
  #afterReturn = false;

  push(bytes: Buffer): string[] {
    if (!this.#decoder) {
      bytes = this.#start = Buffer.concat([this.#start, bytes]);
      if (bytes.length < 2) return [];
      this.#decoder = new TextDecoder(detectEncoding(bytes));
    }
    let text = this.#decoder.decode(bytes, { stream: true });
    // After a crash, a file can end in a run of zeroes.
    if (text.includes('\0')) text = text.replaceAll('\0', '');
    if (text === '') return [];
    if (this.#afterReturn && text.startsWith('\n')) text = text.slice(1);
    this.#afterReturn = text.endsWith('\r');
    const lines = (this.rest + text).split(text.includes('\r') ? /\r\n?|\n/ : '\n');
    this.rest = lines.pop() ?? '';
    return lines;
  }
}
