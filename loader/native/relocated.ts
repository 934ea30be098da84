/** An iterator as libbpf has fitted it to the running kernel. Loading it again needs no BTF. */
import type { BpfMap } from './bpf-map.js';
import { ATTACH_ITERATOR, BpfProgram } from './bpf-program.js';
import { statusCall } from './libbpf.js';

const TYPE_TRACING = 26;
export const INSTRUCTION_SIZE = 8;
const LOAD_64 = 0x18;
/** As the source register of that: its operand is a map's descriptor. */
const MAP_SOURCES = [1, 2];

const load = statusCall(
  'int bpf_prog_load(int, const char *, const char *, void *, size_t, void *)',
);

export interface Relocated {
  name: string;
  /** The id of its target in the kernel's BTF. */
  target: number;
  /** Its instructions. */
  base64: string;
  /** The name of the map behind each descriptor in the instructions. */
  maps: Record<number, string>;
}

export function loadRelocated(
  { name, target, base64, maps }: Relocated,
  mapNamed: (name: string | undefined) => BpfMap,
): BpfProgram {
  const code = Buffer.from(base64, 'base64');
  for (let at = 0; at < code.length; at += INSTRUCTION_SIZE) {
    if (code[at] !== LOAD_64 || !MAP_SOURCES.includes(code.readUInt8(at + 1) >> 4)) continue;
    code.writeInt32LE(mapNamed(maps[code.readInt32LE(at + 4)]).fd, at + 4);
  }
  // struct bpf_prog_load_opts, as far as attach_btf_id.
  const options = Buffer.alloc(40);
  options.writeBigUInt64LE(BigInt(options.length));
  options.writeUInt32LE(ATTACH_ITERATOR, 12);
  options.writeUInt32LE(target, 32);
  const count = code.length / INSTRUCTION_SIZE;
  return new BpfProgram(load(TYPE_TRACING, name, 'Dual MIT/GPL', code, count, options));
}
