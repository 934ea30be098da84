/** As much of WebAssembly's binary format as a translated program needs. */

export const I32 = 0x7f;
export const I64 = 0x7e;
export const VOID = 0x40;

export const Op = {
  ...{ unreachable: 0x00, block: 0x02, loop: 0x03, if: 0x04, else: 0x05, end: 0x0b, br: 0x0c },
  ...{ brIf: 0x0d, brTable: 0x0e, return: 0x0f, call: 0x10, drop: 0x1a, select: 0x1b },
  ...{ get: 0x20, set: 0x21, tee: 0x22, globalGet: 0x23, globalSet: 0x24 },
  ...{ const32: 0x41, const64: 0x42, wrap: 0xa7, extend: 0xad },
} as const;

/** The integer instructions of one width. */
function integers(compare: number, arithmetic: number): Record<IntegerOp, number> {
  const from = (first: number, names: readonly string[]): [string, number][] =>
    names.map((name, i) => [name, first + i]);
  return Object.fromEntries([
    ...from(compare, COMPARISONS),
    ...from(arithmetic, ARITHMETIC),
  ]) as Record<IntegerOp, number>;
}

const COMPARISONS = [
  ...['eqz', 'eq', 'ne', 'ltS', 'ltU', 'gtS', 'gtU', 'leS', 'leU', 'geS', 'geU'],
] as const;
const ARITHMETIC = [
  ...[
    'add',
    'sub',
    'mul',
    'divS',
    'divU',
    'remS',
    'remU',
    'and',
    'or',
    'xor',
    'shl',
    'shrS',
    'shrU',
  ],
] as const;
export type IntegerOp = (typeof COMPARISONS)[number] | (typeof ARITHMETIC)[number];

export const [Int32, Int64] = [integers(0x45, 0x6a), integers(0x50, 0x7c)];

/** Of an i64, by the bytes that they take. */
export const LOADS: Record<number, number> = { 1: 0x31, 2: 0x33, 4: 0x35, 8: 0x29 };
export const SIGNED_LOADS: Record<number, number> = { 1: 0x30, 2: 0x32, 4: 0x34, 8: 0x29 };
export const STORES: Record<number, number> = { 1: 0x3c, 2: 0x3d, 4: 0x3e, 8: 0x37 };
export const SIGN_EXTENSIONS: Record<number, number> = { 1: 0xc2, 2: 0xc3, 4: 0xc4 };

export class Code {
  #bytes = new Uint8Array(1 << 12);
  #length = 0;

  get bytes(): Uint8Array {
    return this.#bytes.subarray(0, this.#length);
  }

  #reserve(more: number): void {
    if (this.#length + more <= this.#bytes.length) return;
    const old = this.#bytes;
    this.#bytes = new Uint8Array(2 * (this.#length + more));
    this.#bytes.set(old);
  }

  op(byte: number): this {
    if (this.#length === this.#bytes.length) this.#reserve(1);
    this.#bytes[this.#length++] = byte;
    return this;
  }

  /** In LEB128, as all numbers are. */
  unsigned(value: number): this {
    for (; value > 127; value >>>= 7) this.op((value & 127) | 128);
    return this.op(value);
  }

  #signed(value: number): this {
    for (; value < -64 || value > 63; value >>= 7) this.op((value & 127) | 128);
    return this.op(value & 127);
  }

  /** An instruction with one index. */
  with(op: number, index: number): this {
    return this.op(op).unsigned(index);
  }

  get(local: number): this {
    return this.op(Op.get).op(local);
  }

  set(local: number): this {
    return this.op(Op.set).op(local);
  }

  const32(value: number): this {
    return this.op(Op.const32).#signed(value);
  }

  /** `value` has 32 bits, and its sign is extended. */
  const64(value: number): this {
    return this.op(Op.const64).#signed(value);
  }

  wide(value: bigint): this {
    this.op(Op.const64);
    for (; value < -64n || value > 63n; value >>= 7n) this.op(Number(value & 127n) | 128);
    return this.op(Number(value & 127n));
  }

  /** A load or store that promises no alignment. */
  access(op: number, offset: number): this {
    return this.op(op).op(0).unsigned(offset);
  }

  /** After their length. */
  sized(bytes: ArrayLike<number>): this {
    this.unsigned(bytes.length).#reserve(bytes.length);
    this.#bytes.set(bytes, this.#length);
    this.#length += bytes.length;
    return this;
  }

  list<T>(items: readonly T[], write: (item: T, index: number) => void): this {
    this.unsigned(items.length);
    items.forEach(write);
    return this;
  }
}

export interface Signature {
  takes: number[];
  gives: number[];
}

export interface ModuleParts {
  signatures: Signature[];
  /** From the module "host", which also has the memory. They are numbered before the others. */
  imports: { name: string; signature: number }[];
  functions: { body: Uint8Array; signature: number; exportAs: string | undefined }[];
}

const Section = { types: 1, imports: 2, functions: 3, globals: 6, exports: 7, code: 10 };

/** It has one global, a mutable i32. */
export function encodeModule({ signatures, imports, functions }: ModuleParts): Uint8Array {
  const module = new Code();
  for (const byte of Buffer.from('\0asm\x01\0\0\0')) module.op(byte);
  const section = (id: number, write: (code: Code) => void): void => {
    const code = new Code();
    write(code);
    module.op(id).sized(code.bytes);
  };
  const text = (code: Code, name: string): Code => code.sized(Buffer.from(name));

  section(Section.types, (code) =>
    code.list(signatures, ({ takes, gives }) => code.op(0x60).sized(takes).sized(gives)),
  );
  section(Section.imports, (code) => {
    code.unsigned(imports.length + 1);
    text(text(code, 'host'), 'memory').op(2).op(0).op(0);
    for (const { name, signature } of imports) text(text(code, 'host'), name).with(0, signature);
  });
  section(Section.functions, (code) => code.list(functions, (each) => code.op(each.signature)));
  section(Section.globals, (code) => code.op(1).op(I32).op(1).const32(0).op(Op.end));
  const exported = functions.flatMap(({ exportAs: name }, i) => (name ? { name, i } : []));
  section(Section.exports, (code) =>
    code.list(exported, ({ name, i }) => text(code, name).with(0, imports.length + i)),
  );
  section(Section.code, (code) => code.list(functions, ({ body }) => code.sized(body)));
  return module.bytes;
}
