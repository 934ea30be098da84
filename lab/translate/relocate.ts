/** CO-RE: points an instruction at the member of the same name in the target's types. */
import { Kind, type Btf, type BtfType } from '../../loader/btf/index.js';
import { isAccess, setWidth, widthOf, type Instruction } from './instruction.js';

/** enum bpf_core_relo_kind. */
const KINDS = [
  ...['offset', 'size', 'exists', 'signed', 'left_shift', 'right_shift', 'local_id', 'target_id'],
  ...['type_exists', 'type_size', 'enumerator_exists', 'enumerator', 'type_exists'],
] as const;

interface Found {
  /** Such as "tcp_sock.rack.rtt_us". */
  name: string;
  isBitField: boolean;
  localBytes: number;
  /** Unless the target lacks it. */
  target?: { offset: number; type: BtfType } | undefined;
}

export class Relocator {
  readonly #found = new Map<string, Found>();

  constructor(
    readonly local: Btf,
    readonly target: Btf,
  ) {}

  /** A name may have a flavour after three underscores, which the target's has not. */
  #counterpart({ kind, name }: BtfType): BtfType | undefined {
    return this.target.find(kind, name.replace(/___.*/, ''));
  }

  /** `access` is an index at each level, such as "0:3:1". */
  #follow(typeId: number, access: string): Found {
    const { local, target } = this;
    const [first = 0, ...indexes] = access.split(':').map(Number);
    let own = local.resolve(typeId);
    let type = this.#counterpart(own);
    let offset = first * (type?.sizeOrType ?? 0);
    let [name, isBitField] = [own.name.replace(/___.*/, ''), false];
    for (const index of indexes) {
      if (own.kind === Kind.array) {
        own = local.elementOf(own);
        type = type?.kind === Kind.array ? target.elementOf(type) : undefined;
        offset += type ? index * target.sizeOf(type.id) : 0;
        continue;
      }
      const member = local.members(own)[index];
      if (!member) throw new RangeError('a relocation names no member');
      isBitField = local.isBitField(own, index);
      own = local.resolve(member.typeId);
      // The target has the members of an anonymous struct or union in the one around it.
      if (!member.name) continue;
      name += `.${member.name}`;
      const same = type?.kind === Kind.struct ? target.member(type, member.name) : undefined;
      type = same && target.resolve(same.typeId);
      offset += same?.offset ?? 0;
    }
    return { name, isBitField, localBytes: local.sizeOf(own.id), target: type && { offset, type } };
  }

  #ofMember(instruction: Instruction, kind: string, found: Found): number | string {
    if (kind === 'exists') return Number(found.target !== undefined);
    if (!found.target) return `uses ${found.name}, which the model lacks`;
    const bytes = this.target.sizeOf(found.target.type.id);
    if (kind === 'size') return bytes;
    if (kind === 'signed') return Number(this.target.isSigned(found.target.type));
    if (kind !== 'offset') return 64 - 8 * bytes;
    if (!isAccess(instruction)) return found.target.offset;
    if (found.isBitField) return `reads the bit field ${found.name} without BPF_CORE_READ_BITFIELD`;
    if (widthOf(instruction) === found.localBytes && bytes <= 8) setWidth(instruction, bytes);
    return found.target.offset;
  }

  #ofType(kind: string, typeId: number, access: string): number | string {
    const own = this.local.type(typeId);
    const type = this.#counterpart(own);
    if (kind === 'local_id') return typeId;
    if (kind === 'type_exists') return Number(type !== undefined);
    if (kind === 'target_id') return type?.id ?? 0;
    if (kind === 'type_size') return type ? this.target.sizeOf(type.id) : 0;
    const { name = '' } = this.local.enumerators(own)[Number(access)] ?? {};
    const same = type && this.target.enumerators(type).find((each) => each.name === name);
    if (kind === 'enumerator_exists') return Number(same !== undefined);
    return same?.value ?? `uses ${name}, which the model lacks`;
  }

  /** `record` is from the table of relocations. */
  apply(instruction: Instruction, [, typeId = 0, accessAt = 0, number = 0]: number[]): void {
    const [kind = 'local_id', access] = [KINDS[number], this.local.string(accessAt)];
    let value: number | string;
    if (number <= KINDS.indexOf('right_shift')) {
      const key = `${typeId} ${access}`;
      const found = this.#found.get(key) ?? this.#follow(typeId, access);
      this.#found.set(key, found);
      value = this.#ofMember(instruction, kind, found);
    } else {
      value = this.#ofType(kind, typeId, access);
    }
    if (typeof value === 'string') instruction.refusal = value;
    else if (isAccess(instruction)) instruction.offset = value;
    else [instruction.immediate, instruction.upper] = [value, 0];
  }
}
