/** As much of little-endian ELF64 as it takes to find a BPF object's sections and variables. */
import { cString } from '../native/libc.js';

const MAGIC = Buffer.from('\x7fELF\x02\x01', 'latin1');
const MACHINE_BPF = 247;
const SECTION_HEADER_SIZE = 64;
const SYMBOL_SIZE = 24;
const TYPE_SYMBOLS = 2;
const TYPE_NO_BITS = 8;
const SYMBOL_OBJECT = 1;

export const RELOCATION_SIZE = 16;

export interface ElfSection {
  name: string;
  /** A view of the file's bytes: writing to it changes the object. */
  bytes: Buffer;
  /** Makes the file say that the section ends sooner. */
  shorten: (length: number) => void;
}

export interface ElfVariable extends Omit<ElfSection, 'shorten'> {
  section: string;
  /** From the start of its section. */
  offset: number;
}

export interface Elf {
  sections: ElfSection[];
  variables: ElfVariable[];
  /** Names, by the index that relocations give. */
  symbolName: (index: number) => string;
}

export function isBpfObject(file: Buffer): boolean {
  return (
    file.length >= 64 &&
    file.subarray(0, MAGIC.length).equals(MAGIC) &&
    file.readUInt16LE(18) === MACHINE_BPF
  );
}

/** Throws a RangeError if the file is cut short or corrupt. */
export function parseElf(file: Buffer): Elf {
  const u64 = (bytes: Buffer, offset: number): number => Number(bytes.readBigUInt64LE(offset));
  const headers = Array.from({ length: file.readUInt16LE(60) }, (_, i) => {
    const at = u64(file, 40) + i * SECTION_HEADER_SIZE;
    const type = file.readUInt32LE(at + 4);
    const start = u64(file, at + 24);
    const end = type === TYPE_NO_BITS ? start : start + u64(file, at + 32);
    if (end > file.length) throw new RangeError('a section runs past the end of the file');
    const link = file.readUInt32LE(at + 40);
    return { at, nameAt: file.readUInt32LE(at), type, link, bytes: file.subarray(start, end) };
  });
  const text = (table: number, offset: number): string =>
    cString(headers[table]?.bytes ?? Buffer.alloc(0), offset);
  const sections = headers.map(({ at, nameAt, bytes }) => ({
    name: text(file.readUInt16LE(62), nameAt),
    bytes,
    shorten: (length: number) => void file.writeBigUInt64LE(BigInt(length), at + 32),
  }));

  const variables: ElfVariable[] = [];
  const symbols = headers.find((header) => header.type === TYPE_SYMBOLS);
  for (let at = 0; symbols && at < symbols.bytes.length; at += SYMBOL_SIZE) {
    const section = sections[symbols.bytes.readUInt16LE(at + 6)];
    if (!section || (symbols.bytes.readUInt8(at + 4) & 0xf) !== SYMBOL_OBJECT) continue;
    const start = u64(symbols.bytes, at + 8);
    variables.push({
      name: text(symbols.link, symbols.bytes.readUInt32LE(at)),
      section: section.name,
      offset: start,
      bytes: section.bytes.subarray(start, start + u64(symbols.bytes, at + 16)),
    });
  }
  const symbolName = (index: number): string =>
    symbols && (index + 1) * SYMBOL_SIZE <= symbols.bytes.length
      ? text(symbols.link, symbols.bytes.readUInt32LE(index * SYMBOL_SIZE))
      : '';
  return { sections, variables, symbolName };
}
