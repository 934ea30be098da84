/** The one place where files that users write are read. */
import { isUtf8 } from 'node:buffer';
import { closeSync, fstatSync, openSync, readSync, statSync } from 'node:fs';
import { CwndError, errnoOf, reasonOf } from '../base/errors.js';
import { lineTooLong } from './limits.js';

export function fileError(verb: 'read' | 'write', path: string, error: unknown): unknown {
  if (!errnoOf(error)) return error;
  const cure = ['ENOSPC', 'EDQUOT'].includes(errnoOf(error) ?? '')
    ? 'Free some space.'
    : 'Check the path and its permissions.';
  const code = errnoOf(error) === 'ENOENT' ? 'not_found' : 'failed';
  return new CwndError(code, `cannot ${verb} ${path}: ${reasonOf(error)}`, { cure });
}

/** Runs `action`, and tells of its failure in terms of the user's file. */
export function onFile<T>(verb: 'read' | 'write', path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw fileError(verb, path, error);
  }
}

/** False too for a path that cannot be reached. Opening it then gives the reason. */
export function isDirectory(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

export function tooLarge(path: string, maxBytes: number): CwndError {
  return new CwndError('invalid', `${path} is too large`, {
    cure: `The limit is ${maxBytes / 2 ** 20} MiB.`,
  });
}

/** Stops at `maxBytes`, so that a huge file or an endless pipe is refused at once. */
export function readUserFile(path: string, maxBytes: number): Buffer {
  const chunks: Buffer[] = [];
  const chunk = Buffer.allocUnsafe(1 << 18);
  let fd: number | undefined;
  try {
    fd = openSync(path, 'r');
    const fits = fstatSync(fd).size <= maxBytes;
    for (let total = 0; fits && total <= maxBytes;) {
      const length = readSync(fd, chunk);
      if (length === 0) return Buffer.concat(chunks);
      // A copy, or a pipe that gives a byte at a time would cost a whole chunk for each.
      chunks.push(Buffer.from(chunk.subarray(0, length)));
      total += length;
    }
  } catch (error) {
    throw fileError('read', path, error);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
  throw tooLarge(path, maxBytes);
}

/** By the byte-order mark, or failing that by the zero bytes that UTF-16 gives ASCII. */
export function detectEncoding(start: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const [a, b] = start;
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0)) return 'utf-16le';
  return (a === 0xfe && b === 0xff) || (a === 0 && b !== 0) ? 'utf-16be' : 'utf-8';
}

/** UTF-8 or UTF-16, with any line ending, as text with "\n" and no byte-order mark. */
export function decodeText(path: string, bytes: Buffer): string {
  const encoding = detectEncoding(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
  const damage =
    encoding === 'utf-8' && !isUtf8(bytes) ? text.indexOf('\ufffd') : text.indexOf('\0');
  if (damage < 0) return text;
  const line = text.slice(0, damage).split('\n').length;
  throw new CwndError('invalid', `${path}:${line}: this is not UTF-8 or UTF-16 text`, {
    cure: 'Save the file as UTF-8.',
  });
}

export function readUserText(path: string, maxBytes: number): string {
  return decodeText(path, readUserFile(path, maxBytes));
}

/** Calls `take` for each line that is not empty. Throws at one of over `most` characters. */
export function forEachLine(
  path: string,
  text: string,
  most: number,
  take?: (line: string, number: number) => void,
): void {
  for (let start = 0, number = 1; start < text.length; start++, number++) {
    if (text[start] === '\n') continue;
    const found = text.indexOf('\n', start);
    const end = found < 0 ? text.length : found;
    if (end - start > most) throw lineTooLong(path, number, most);
    take?.(text.slice(start, end), number);
    start = end;
  }
}
