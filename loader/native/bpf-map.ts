import { Cleanup } from '../base/cleanup.js';
import { unless } from '../base/errors.js';
import { plainCall, statusCall } from './libbpf.js';
import { cString, Descriptor, u32 } from './libc.js';
import { idWalker, readInfo } from './object-info.js';

export const MapType = { hash: 1, array: 2, socketStorage: 24, structOps: 26 } as const;

const NO_PREALLOC = 1;
const READ_ONLY_TO_PROGRAMS = 1 << 7;

const create = statusCall(
  'int bpf_map_create(int, const char *, uint32_t, uint32_t, uint32_t, void *)',
);
const freeze = statusCall('int bpf_map_freeze(int)');
const openById = statusCall('int bpf_map_get_fd_by_id(uint32_t)');
const lookup = statusCall('int bpf_map_lookup_elem(int, void *, void *)');
const update = statusCall('int bpf_map_update_elem(int, void *, void *, uint64_t)');
const remove = statusCall('int bpf_map_delete_elem(int, void *)');
const nextKey = statusCall('int bpf_map_get_next_key(int, void *, void *)');
/** For polling, where an exception each time would cost more than the call. */
const nextKeyOrError = plainCall<number>('int bpf_map_get_next_key(int, void *, void *)');

export const mapIds = idWalker('bpf_map_get_next_id');

export interface MapShape {
  type: number;
  name: string;
  keySize: number;
  valueSize: number;
  maxEntries: number;
}

export interface MapInfo extends MapShape {
  id: number;
  /** For struct_ops: the value's type in the kernel's BTF. */
  kernelTypeId: number;
  btfId: number;
  valueTypeId: number;
}

/** The key of a map that has one value: a data section or a struct_ops table. */
const ONLY_KEY = u32(0);

export class BpfMap extends Descriptor {
  readonly info: MapInfo;

  /** Takes ownership of `fd`. */
  constructor(fd: number) {
    super(fd);
    const info = readInfo(fd, Buffer.alloc(80));
    this.info = {
      type: info.readUInt32LE(0),
      id: info.readUInt32LE(4),
      keySize: info.readUInt32LE(8),
      valueSize: info.readUInt32LE(12),
      maxEntries: info.readUInt32LE(16),
      name: cString(info, 24, 16),
      kernelTypeId: info.readUInt32LE(44),
      btfId: info.readUInt32LE(64),
      valueTypeId: info.readUInt32LE(72),
    };
  }

  static create({ type, name, keySize, valueSize, maxEntries }: MapShape, flags = 0): BpfMap {
    // struct bpf_map_create_opts, as far as map_flags.
    const options = Buffer.alloc(32);
    options.writeBigUInt64LE(BigInt(options.length));
    options.writeUInt32LE(flags | (type === MapType.hash ? NO_PREALLOC : 0), 28);
    return new BpfMap(create(type, name, keySize, valueSize, maxEntries, options));
  }

  /** A data section whose contents the verifier may take as known. */
  static constant(name: string, value: Buffer): BpfMap {
    const shape = { type: MapType.array, name, keySize: 4, valueSize: value.length, maxEntries: 1 };
    using cleanup = new Cleanup();
    const map = cleanup.use(BpfMap.create(shape, READ_ONLY_TO_PROGRAMS));
    map.set(value);
    freeze(map.fd);
    cleanup.move();
    return map;
  }

  /** Undefined if the map has gone. */
  static open(id: number): BpfMap | undefined {
    return unless(['ENOENT'], () => new BpfMap(openById(id)));
  }

  get(key: Buffer = ONLY_KEY): Buffer | undefined {
    const value = Buffer.alloc(this.info.valueSize);
    return unless(['ENOENT'], () => lookup(this.fd, key, value)) === undefined ? undefined : value;
  }

  /** A short value is padded with zeroes. */
  set(value: Buffer, key: Buffer = ONLY_KEY): void {
    if (value.length > this.info.valueSize) throw new Error(`value too long for ${this.info.name}`);
    update(this.fd, key, Buffer.concat([value], this.info.valueSize), 0);
  }

  /** False if there was nothing to delete. */
  delete(key: Buffer = ONLY_KEY): boolean {
    return unless(['ENOENT'], () => remove(this.fd, key)) !== undefined;
  }

  isEmpty(): boolean {
    const key = Buffer.alloc(this.info.keySize);
    return nextKeyOrError(this.fd, null, key) < 0;
  }

  entries(): [key: Buffer, value: Buffer][] {
    const entries: [Buffer, Buffer][] = [];
    for (let previous: Buffer | null = null; ;) {
      const key = Buffer.alloc(this.info.keySize);
      if (unless(['ENOENT'], () => nextKey(this.fd, previous, key)) === undefined) return entries;
      const value = this.get(key);
      if (value) entries.push([key, value]);
      previous = key;
    }
  }
}
