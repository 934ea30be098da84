/** Reads and writes C structs by member name, so that no offset is repeated in TypeScript. */
import { required } from '../base/errors.js';
import { Kind, type Btf, type BtfType, type Member } from './btf.js';

/** Reads one number from the struct that starts at `base`. */
export type Reader = (data: DataView, base: number) => number;

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Undefined unless the type is an integer or enum. 64-bit values are exact up to 2^53. */
export function integerReader(btf: Btf, typeId: number, at: number): Reader | undefined {
  const type = btf.resolve(typeId);
  if (type.kind !== Kind.int && type.kind !== Kind.enum) return undefined;
  const signed = btf.isSigned(type);
  switch (type.sizeOrType) {
    case 1:
      return (data, base) => (signed ? data.getInt8(base + at) : data.getUint8(base + at));
    case 2:
      return (data, base) =>
        signed ? data.getInt16(base + at, true) : data.getUint16(base + at, true);
    case 4:
      return (data, base) =>
        signed ? data.getInt32(base + at, true) : data.getUint32(base + at, true);
    case 8:
      return (data, base) =>
        data.getUint32(base + at, true) +
        2 ** 32 *
          (signed ? data.getInt32(base + at + 4, true) : data.getUint32(base + at + 4, true));
    default:
      return undefined;
  }
}

/** A struct of one of our own objects, where a missing member is a bug. */
export class Layout {
  readonly size: number;

  constructor(
    readonly btf: Btf,
    readonly struct: BtfType,
  ) {
    this.size = struct.sizeOrType;
  }

  static named(btf: Btf, name: string): Layout {
    return new Layout(btf, required(btf.find(Kind.struct, name), `struct ${name}`));
  }

  #member(path: string): Member {
    return required(this.btf.member(this.struct, path), `${this.struct.name}.${path}`);
  }

  /** For a struct that an earlier release may have loaded. */
  has(path: string): boolean {
    return this.btf.member(this.struct, path) !== undefined;
  }

  offset(path: string): number {
    return this.#member(path).offset;
  }

  reader(path: string): Reader {
    const { typeId, offset } = this.#member(path);
    return required(integerReader(this.btf, typeId, offset), `integer ${path}`);
  }

  /** The bytes of a member, as a view of `struct`. */
  slice(struct: Buffer, path: string): Buffer {
    const { typeId, offset } = this.#member(path);
    return struct.subarray(offset, offset + this.btf.sizeOf(typeId));
  }

  write(struct: Buffer, values: Readonly<Record<string, number | bigint | Uint8Array>>): Buffer {
    for (const [path, value] of Object.entries(values)) {
      const bytes = this.slice(struct, path);
      if (value instanceof Uint8Array) bytes.set(value);
      else if (bytes.length === 8) bytes.writeBigUInt64LE(BigInt(value));
      else bytes.writeUIntLE(Number(value), 0, bytes.length);
    }
    return struct;
  }

  /** A new struct, zero but for `values`. */
  build(values: Readonly<Record<string, number | bigint | Uint8Array>>): Buffer {
    return this.write(Buffer.alloc(this.size), values);
  }
}

/** The value of one of an object's enumerators. */
export function enumValue(btf: Btf, enumName: string, name: string): number {
  const type = required(btf.find(Kind.enum, enumName), `enum ${enumName}`);
  return required(
    btf.enumerators(type).find((each) => each.name === name),
    name,
  ).value;
}
