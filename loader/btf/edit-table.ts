/** Changes to an object's tcp_congestion_ops that libbpf does not offer. Each returns a copy. */
import { required } from '../base/errors.js';
import { u32 } from '../native/libc.js';
import { BtfHeader, Kind } from './btf.js';
import { parseElf, RELOCATION_SIZE } from './elf.js';
import { Image } from './image.js';
import type { Layout } from './layout.js';

const POINTER_SIZE = 8;
const R_BPF_64_ABS64 = 2;

/** With one more member at `offset`, a pointer to a function like the struct's first. */
function withMember(old: Buffer, { btf, struct }: Layout, name: string, offset: number): Buffer {
  const { typeId } = required(btf.members(struct)[0], 'callback');
  const member = Buffer.concat(
    [old.readUInt32LE(BtfHeader.stringsLength), typeId, 8 * offset].map(u32),
  );
  const text = Buffer.from(`${name}\0`);
  const start =
    old.readUInt32LE(BtfHeader.length) + old.readUInt32LE(BtfHeader.typesAt) + btf.offsetOf(struct);
  // A type's header is as long as a member.
  const end = start + (1 + struct.count) * member.length;
  const bytes = Buffer.concat([old.subarray(0, end), member, old.subarray(end), text]);
  const add = (at: number, more: number): number =>
    bytes.writeUInt32LE(bytes.readUInt32LE(at) + more, at);
  add(start + 4, 1); // the count of members
  add(BtfHeader.typesLength, member.length);
  add(BtfHeader.stringsAt, member.length);
  add(BtfHeader.stringsLength, text.length);
  return bytes;
}

/**
 * Gives `table` the callback `member`, in its last and spare bytes. One that only some kernels have
 * cannot be compiled in: libbpf refuses a member that the kernel lacks, and before 1.4 even an
 * unset one.
 */
export function addCallback(
  image: Image,
  table: string,
  { member, program }: { member: string; program: string },
): Image {
  const elf = parseElf(image.bytes);
  const layout = image.layoutOf(table);
  const offset = layout.size - POINTER_SIZE;
  const variable = image.place(table);
  const relocation = Buffer.alloc(RELOCATION_SIZE);
  relocation.writeUInt32LE(variable.offset + offset);
  relocation.writeUInt32LE(R_BPF_64_ABS64, 8);
  relocation.writeUInt32LE(
    elf.symbols.findIndex(({ name }) => name === program),
    12,
  );

  const relocations = `.rel${variable.section}`;
  const bytes = elf.withSections({
    '.BTF': withMember(image.section('.BTF'), layout, member, offset),
    [relocations]: Buffer.concat([image.section(relocations), relocation]),
  });
  return new Image(bytes, image.label);
}

/** Unsets these callbacks of `table`. In an object file, a pointer is a relocation. */
export function removeCallbacks(image: Image, table: string, members: readonly string[]): Image {
  const { section, offset } = image.place(table);
  const layout = image.layoutOf(table);
  const removed = members.map((member) => offset + layout.offset(member));
  const all = image.section(`.rel${section}`);
  const kept = Array.from({ length: all.length / RELOCATION_SIZE }, (_, i) =>
    all.subarray(i * RELOCATION_SIZE, (i + 1) * RELOCATION_SIZE),
  ).filter((relocation) => !removed.includes(relocation.readUInt32LE()));
  const bytes = parseElf(image.bytes).withSections({ [`.rel${section}`]: Buffer.concat(kept) });
  return new Image(bytes, image.label);
}

/** Renames data sections, with their relocations and their descriptions in BTF. */
export function renameSections(image: Image, names: ReadonlyMap<string, string>): Image {
  let btf = Buffer.from(image.section('.BTF'));
  const typesAt = btf.readUInt32LE(BtfHeader.length) + btf.readUInt32LE(BtfHeader.typesAt);
  for (const [old, name] of names) {
    const type = required(image.btf.find(Kind.section, old), old);
    const length = btf.readUInt32LE(BtfHeader.stringsLength);
    btf = Buffer.concat([btf, Buffer.from(`${name}\0`)]);
    btf.writeUInt32LE(length, typesAt + image.btf.offsetOf(type));
    btf.writeUInt32LE(length + Buffer.byteLength(name) + 1, BtfHeader.stringsLength);
  }
  const relocations = Array.from(names, ([old, name]) => [`.rel${old}`, `.rel${name}`] as const);
  const described = parseElf(image.bytes).withSections({ '.BTF': btf });
  return new Image(parseElf(described).withNames(new Map([...names, ...relocations])), image.label);
}
