/**
 * A BTF reader (Documentation/bpf/btf.rst). It indexes the types in one pass and decodes only
 * those that are asked for, which keeps the kernel's 100,000 types cheap.
 */
import { cString } from '../native/libc.js';

export const Kind = {
  int: 1,
  pointer: 2,
  array: 3,
  struct: 4,
  union: 5,
  enum: 6,
  typedef: 8,
  volatile: 9,
  const: 10,
  restrict: 11,
  function: 12,
  prototype: 13,
  variable: 14,
  section: 15,
  tag: 17,
  typeTag: 18,
} as const;

/** Where the members of struct btf_header are, and its size. The strings follow the types. */
export const BtfHeader = {
  length: 4,
  typesAt: 8,
  typesLength: 12,
  stringsAt: 16,
  stringsLength: 20,
  size: 24,
} as const;

const MAGIC = 0xeb9f;
/** By kind: the 32-bit words that follow a type's header, once and for each of its items. */
const FIXED_WORDS = [0, 1, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0];
const ITEM_WORDS = [0, 0, 0, 0, 3, 3, 2, 0, 0, 0, 0, 0, 0, 2, 0, 3, 0, 0, 0, 3];
const ALIASES: readonly number[] = [
  Kind.typedef,
  Kind.volatile,
  Kind.const,
  Kind.restrict,
  Kind.typeTag,
];

export interface BtfType {
  id: number;
  kind: number;
  name: string;
  /** The size in bytes, or for a pointer, alias, variable or tag the type that it refers to. */
  sizeOrType: number;
  /** How many members, enumerators or parameters it has. */
  count: number;
}

export interface Member {
  name: string;
  typeId: number;
  /** In bytes. */
  offset: number;
}

export type Tags = Partial<Record<string, string>>;

export class Btf {
  readonly #words: Uint32Array;
  readonly #strings: Buffer;
  /** For each type id, the index of its first word. Id 0 is void. */
  readonly #starts: Int32Array;
  #tags: Map<string, Tags> | undefined;

  /** Throws a RangeError if the data is not BTF. */
  constructor(bytes: Buffer) {
    if (bytes.readUInt16LE(0) !== MAGIC) throw new RangeError('not BTF');
    const part = (at: number): Buffer => {
      const start = bytes.readUInt32LE(BtfHeader.length) + bytes.readUInt32LE(at);
      const end = start + bytes.readUInt32LE(at + 4);
      if (end > bytes.length) throw new RangeError('BTF is cut short');
      return bytes.subarray(start, end);
    };
    let types: Uint8Array = part(BtfHeader.typesAt);
    if (types.byteOffset % 4 !== 0) types = Uint8Array.from(types);
    const words = new Uint32Array(types.buffer, types.byteOffset, types.length >>> 2);
    const starts = new Int32Array(Math.ceil(words.length / 3) + 1).fill(-1, 0, 1);
    let count = 1;
    for (let at = 0; at < words.length;) {
      const info = words[at + 1] ?? 0;
      const kind = (info >>> 24) & 0x1f;
      const fixed = FIXED_WORDS[kind];
      if (fixed === undefined) throw new RangeError(`unknown BTF kind ${kind}`);
      starts[count++] = at;
      at += 3 + fixed + (info & 0xffff) * (ITEM_WORDS[kind] ?? 0);
    }
    this.#starts = starts.subarray(0, count);
    this.#words = words;
    this.#strings = part(BtfHeader.stringsAt);
  }

  #word(id: number, index: number): number {
    const start = this.#starts[id] ?? -1;
    const word = start < 0 ? undefined : this.#words[start + index];
    if (word === undefined) throw new RangeError(`no BTF type ${id}`);
    return word;
  }

  #kind(id: number): number {
    return (this.#word(id, 1) >>> 24) & 0x1f;
  }

  #text(id: number, index: number): string {
    return this.string(this.#word(id, index));
  }

  string(offset: number): string {
    return cString(this.#strings, offset);
  }

  type(id: number): BtfType {
    return {
      id,
      kind: this.#kind(id),
      name: this.#text(id, 0),
      sizeOrType: this.#word(id, 2),
      count: this.#word(id, 1) & 0xffff,
    };
  }

  /** The type behind any typedefs and qualifiers. */
  resolve(id: number): BtfType {
    let type = this.type(id);
    for (let depth = 0; ALIASES.includes(type.kind); depth++) {
      if (depth > 32) throw new RangeError('BTF aliases form a loop');
      type = this.type(type.sizeOrType);
    }
    return type;
  }

  /** What a pointer points to. */
  target(pointerId: number): BtfType {
    return this.resolve(this.resolve(pointerId).sizeOrType);
  }

  all(kind: number): BtfType[] {
    const types: BtfType[] = [];
    for (let id = 1; id < this.#starts.length; id++) {
      if (this.#kind(id) === kind) types.push(this.type(id));
    }
    return types;
  }

  find(kind: number, name: string): BtfType | undefined {
    const wanted = Buffer.from(`${name}\0`);
    const [starts, words, strings] = [this.#starts, this.#words, this.#strings];
    // With no calls, since it meets all of the kernel's types before it has been compiled.
    for (let id = 1; id < starts.length; id++) {
      const start = starts[id] ?? 0;
      if ((((words[start + 1] ?? 0) >>> 24) & 0x1f) !== kind) continue;
      const at = words[start] ?? 0;
      let i = 0;
      while (i < wanted.length && strings[at + i] === wanted[i]) i++;
      if (i === wanted.length) return this.type(id);
    }
    return undefined;
  }

  sizeOf(id: number): number {
    const type = this.resolve(id);
    if (type.kind === Kind.pointer) return 8;
    if (type.kind !== Kind.array) return type.sizeOrType;
    return this.arrayLength(type) * this.sizeOf(this.elementOf(type).id);
  }

  elementOf(array: BtfType): BtfType {
    return this.resolve(this.#word(array.id, 3));
  }

  arrayLength(array: BtfType): number {
    return this.#word(array.id, 5);
  }

  isSigned(type: BtfType): boolean {
    return type.kind === Kind.int && ((this.#word(type.id, 3) >>> 24) & 1) === 1;
  }

  members(struct: BtfType): Member[] {
    return Array.from({ length: struct.count }, (_, i) => ({
      name: this.#text(struct.id, 3 + 3 * i),
      typeId: this.#word(struct.id, 4 + 3 * i),
      offset: (this.#word(struct.id, 5 + 3 * i) & 0xffffff) >>> 3,
    }));
  }

  isBitField(struct: BtfType, memberIndex: number): boolean {
    return this.#word(struct.id, 5 + 3 * memberIndex) >>> 24 !== 0;
  }

  /** A member by a path such as "head.time_us", with its offset from the start of `struct`. */
  member(struct: BtfType, path: string): Member | undefined {
    const [name, ...rest] = path.split('.');
    const member = this.members(struct).find((each) => each.name === name);
    if (!member || rest.length === 0) return member;
    const inner = this.member(this.resolve(member.typeId), rest.join('.'));
    return inner && { ...inner, offset: member.offset + inner.offset };
  }

  /** Where a type is described, in bytes into the type section. */
  offsetOf(type: BtfType): number {
    return 4 * (this.#starts[type.id] ?? 0);
  }

  enumerators(type: BtfType): { name: string; value: number }[] {
    return Array.from({ length: type.count }, (_, i) => ({
      name: this.#text(type.id, 3 + 2 * i),
      value: this.#word(type.id, 4 + 2 * i),
    }));
  }

  /** The variables of a data section. Their offsets are 0 until libbpf has loaded the object. */
  variables(section: BtfType): Member[] {
    return Array.from({ length: section.count }, (_, i) => {
      const variable = this.type(this.#word(section.id, 3 + 3 * i));
      const offset = this.#word(section.id, 4 + 3 * i);
      return { name: variable.name, typeId: variable.sizeOrType, offset };
    });
  }

  /** Our "cwnd:key=value" tags on a variable, or on a struct's member. */
  tags(id: number, memberIndex = -1): Tags {
    if (!this.#tags) {
      this.#tags = new Map();
      for (const tag of this.all(Kind.tag)) {
        const [, key, value] = /^cwnd:(\w+)=(.*)$/s.exec(tag.name) ?? [];
        const place = `${tag.sizeOrType}.${this.#word(tag.id, 3) | 0}`;
        if (key) this.#tags.set(place, { ...this.#tags.get(place), [key]: value });
      }
    }
    return this.#tags.get(`${id}.${memberIndex}`) ?? {};
  }
}
