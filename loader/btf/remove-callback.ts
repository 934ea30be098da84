/**
 * Takes a callback out of an object's tcp_congestion_ops. libbpf refuses a table that sets a member
 * which the kernel lacks, and before 1.4 even one that only declares it.
 */
import { required } from '../base/errors.js';
import { Btf, Kind } from './btf.js';
import { parseElf, RELOCATION_SIZE, type Elf } from './elf.js';

const MEMBER_SIZE = 12;
/** In struct btf_header. */
const Header = { length: 4, typesAt: 8, typesLength: 12, stringsAt: 16, stringsLength: 20 };

/** The strings follow the types, and move up. They gain empty ones, as BTF may have no gap. */
function removeMember(bytes: Buffer, member: string): void {
  const btf = new Btf(bytes);
  const struct = required(btf.find(Kind.struct, 'tcp_congestion_ops'), 'table type');
  const index = btf.members(struct).findIndex(({ name }) => name === member);
  const { header, members } = btf.placeOf(struct);
  const types = bytes.readUInt32LE(Header.length) + bytes.readUInt32LE(Header.typesAt);
  const at = types + required(members[index], member);
  const add = (offset: number, change: number): void =>
    void bytes.writeUInt32LE(bytes.readUInt32LE(offset) + change, offset);

  bytes.copyWithin(at, at + MEMBER_SIZE).fill(0, bytes.length - MEMBER_SIZE);
  add(types + header + 4, -1); // the count of members
  add(Header.typesLength, -MEMBER_SIZE);
  add(Header.stringsAt, -MEMBER_SIZE);
  add(Header.stringsLength, MEMBER_SIZE);
}

function removePointers({ sections, symbolName }: Elf, program: string): void {
  for (const { bytes, shorten } of sections.filter(({ name }) => name === '.rel.struct_ops')) {
    let kept = 0;
    for (let at = 0; at + RELOCATION_SIZE <= bytes.length; at += RELOCATION_SIZE) {
      if (symbolName(bytes.readUInt32LE(at + 12)) === program) continue;
      kept += bytes.copy(bytes, kept, at, at + RELOCATION_SIZE);
    }
    shorten(kept);
  }
}

/** Changes `object` in place. The program stays in it, and must not be loaded. */
export function removeCallback(
  object: Buffer,
  { member, program }: { member: string; program: string },
): void {
  const elf = parseElf(object);
  const btf = elf.sections.find(({ name }) => name === '.BTF');
  removeMember(required(btf, 'BTF').bytes, member);
  removePointers(elf, program);
}
