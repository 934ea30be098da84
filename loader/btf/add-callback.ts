/**
 * Adds a callback to an object's tcp_congestion_ops. One that only some kernels have cannot be
 * compiled in: libbpf refuses a member that the kernel lacks, and before 1.4 even an unset one.
 */
import { required } from '../base/errors.js';
import { u32 } from '../native/libc.js';
import { BtfHeader } from './btf.js';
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

/** A copy of `image` whose `table` has `member`, set to `program`, in its last and spare bytes. */
export function addCallback(
  image: Image,
  table: string,
  { member, program }: { member: string; program: string },
): Image {
  const elf = parseElf(image.bytes);
  const layout = image.layoutOf(table);
  const offset = layout.size - POINTER_SIZE;
  const variable = required(
    elf.variables.find(({ name }) => name === table),
    table,
  );
  const relocation = Buffer.alloc(RELOCATION_SIZE);
  relocation.writeUInt32LE(variable.offset + offset);
  relocation.writeUInt32LE(R_BPF_64_ABS64, 8);
  relocation.writeUInt32LE(elf.symbols.indexOf(program), 12);

  const relocations = `.rel${variable.section}`;
  const bytes = elf.withSections({
    '.BTF': withMember(image.section('.BTF'), layout, member, offset),
    [relocations]: Buffer.concat([image.section(relocations), relocation]),
  });
  return new Image(bytes, image.label);
}
