/** What an object's .BTF.ext says of its instructions: their lines, and their CO-RE relocations. */
import { basename } from 'node:path';
import type { Image } from '../../loader/btf/index.js';

/** Where the header gives each table's offset, which its length follows. */
const TABLES = { lines: 16, relocations: 24 };

/** Of one section. Each has the offset of its instruction, and then three words. */
export function recordsOf(image: Image, table: keyof typeof TABLES, section: string): number[][] {
  const bytes = image.section('.BTF.ext');
  const headerBytes = bytes.length > 0 ? bytes.readUInt32LE(4) : 0;
  if (headerBytes <= TABLES[table]) return [];
  const start = headerBytes + bytes.readUInt32LE(TABLES[table]);
  const end = start + bytes.readUInt32LE(TABLES[table] + 4);
  for (let at = start + 4; at < end;) {
    const [size, count] = [bytes.readUInt32LE(start), bytes.readUInt32LE(at + 4)];
    const first = at + 8;
    if (image.btf.string(bytes.readUInt32LE(at)) === section)
      return Array.from({ length: count }, (_, i) =>
        [0, 4, 8, 12].map((word) => bytes.readUInt32LE(first + i * size + word)),
      );
    at = first + count * size;
  }
  return [];
}

/** Such as "mine.bpf.c:12", for the instruction at this offset of a section. */
export function lineAt(image: Image, section: string, offset: number): string {
  const [, file, , place = 0] =
    recordsOf(image, 'lines', section).findLast(
      ([at = 0, , , line = 0]) => at <= offset && line >>> 10 > 0,
    ) ?? [];
  return file === undefined ? section : `${basename(image.btf.string(file))}:${place >>> 10}`;
}
