/** As much of little-endian ELF64 as it takes to find a BPF object's sections and variables. */
import { required } from '../base/errors.js';
import { cString } from '../native/libc.js';

const MAGIC = Buffer.from('\x7fELF\x02\x01', 'latin1');
const MACHINE_BPF = 247;
const SECTION_HEADER_SIZE = 64;
const SYMBOL_SIZE = 24;
const TYPE_SYMBOLS = 2;
const TYPE_NO_BITS = 8;
const SYMBOL_OBJECT = 1;
const SYMBOL_FUNCTION = 2;

export const RELOCATION_SIZE = 16;

export interface ElfSection {
  name: string;
  /** A view of the file's bytes: writing to it changes the object. */
  bytes: Buffer;
  /** More than that for one of zeroes, which the file does not hold. */
  size: number;
}

export interface ElfSymbol {
  name: string;
  /** Unless the object leaves it to the kernel. */
  section: string | undefined;
  value: number;
}

export interface ElfVariable extends Omit<ElfSection, 'size'> {
  section: string;
  /** From the start of its section. */
  offset: number;
}

export interface Elf {
  sections: ElfSection[];
  variables: ElfVariable[];
  functions: ElfVariable[];
  /** By the index that relocations give. */
  symbols: ElfSymbol[];
  /** A copy of the file in which the sections of these names have other contents. */
  withSections: (contents: Readonly<Record<string, Buffer>>) => Buffer;
  /** A copy of the file in which the sections of these names have others. */
  withNames: (names: ReadonlyMap<string, string>) => Buffer;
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
    const size = u64(file, at + 32);
    const end = type === TYPE_NO_BITS ? start : start + size;
    if (end > file.length) throw new RangeError('a section runs past the end of the file');
    const link = file.readUInt32LE(at + 40);
    return {
      at,
      nameAt: file.readUInt32LE(at),
      type,
      link,
      size,
      bytes: file.subarray(start, end),
    };
  });
  const text = (table: number, offset: number): string =>
    cString(headers[table]?.bytes ?? Buffer.alloc(0), offset);
  const sections = headers.map(({ nameAt, bytes, size }) => ({
    name: text(file.readUInt16LE(62), nameAt),
    bytes,
    size,
  }));

  const variables: ElfVariable[] = [];
  const functions: ElfVariable[] = [];
  const symbols: ElfSymbol[] = [];
  const table = headers.find((header) => header.type === TYPE_SYMBOLS);
  for (let at = 0; table && at < table.bytes.length; at += SYMBOL_SIZE) {
    const name = text(table.link, table.bytes.readUInt32LE(at));
    const section = sections[table.bytes.readUInt16LE(at + 6)];
    const start = u64(table.bytes, at + 8);
    symbols.push({ name, section: section?.name || undefined, value: start });
    const kind = table.bytes.readUInt8(at + 4) & 0xf;
    if (!section || (kind !== SYMBOL_OBJECT && kind !== SYMBOL_FUNCTION)) continue;
    (kind === SYMBOL_OBJECT ? variables : functions).push({
      name,
      section: section.name,
      offset: start,
      bytes: section.bytes.subarray(start, start + u64(table.bytes, at + 16)),
    });
  }

  // The new contents go at the end, so that nothing else has to move.
  const withSections: Elf['withSections'] = (contents) =>
    Object.entries(contents).reduce((old, [name, bytes]) => {
      const { at } = required(headers[sections.findIndex((each) => each.name === name)], name);
      const copy = Buffer.concat([old, Buffer.alloc(-old.length & 7), bytes]);
      copy.writeBigUInt64LE(BigInt(copy.length - bytes.length), at + 24);
      copy.writeBigUInt64LE(BigInt(bytes.length), at + 32);
      return copy;
    }, file);
  // Names are added, not overwritten, since one string may be the tail of another.
  const withNames: Elf['withNames'] = (names) => {
    const strings = required(sections[file.readUInt16LE(62)], 'section names');
    const added = Buffer.from([...names.values()].map((name) => `${name}\0`).join(''));
    const copy = withSections({ [strings.name]: Buffer.concat([strings.bytes, added]) });
    let nameAt = strings.bytes.length;
    for (const [old, name] of names) {
      const header = headers[sections.findIndex((each) => each.name === old)];
      if (header) copy.writeUInt32LE(nameAt, header.at);
      nameAt += Buffer.byteLength(name) + 1;
    }
    return copy;
  };
  return { sections, variables, functions, symbols, withSections, withNames };
}
