/** Does for one function of an object what libbpf does: gives its instructions their addresses. */
import { required } from '../../loader/base/index.js';
import type { Btf, Image, Relocation } from '../../loader/btf/index.js';
import { recordsOf } from './annotations.js';
import {
  Class,
  decode,
  INSTRUCTION_BYTES,
  Jump,
  LOAD_WIDE,
  type Instruction,
} from './instruction.js';
import { Relocator } from './relocate.js';

/** By their numbers in the kernel's ABI. Some do the same as another here. */
const HELPERS: Record<number, string> = {
  1: 'bpf_map_lookup_elem',
  2: 'bpf_map_update_elem',
  3: 'bpf_map_delete_elem',
  4: 'bpf_probe_read_kernel',
  5: 'bpf_ktime_get_ns',
  6: 'bpf_trace_printk',
  7: 'bpf_get_prandom_u32',
  46: 'bpf_get_socket_cookie',
  49: 'bpf_setsockopt',
  57: 'bpf_getsockopt',
  107: 'bpf_sk_storage_get',
  108: 'bpf_sk_storage_delete',
  113: 'bpf_probe_read_kernel',
  116: 'bpf_tcp_send_ack',
  118: 'bpf_jiffies64',
  125: 'bpf_ktime_get_ns',
  130: 'bpf_ringbuf_output',
  131: 'bpf_ringbuf_reserve',
  132: 'bpf_ringbuf_submit',
  133: 'bpf_ringbuf_submit',
  134: 'bpf_ringbuf_query',
  137: 'bpf_skc_to_tcp_sock',
  177: 'bpf_trace_vprintk',
  181: 'bpf_loop',
};
const CALL = Class.jmp | Jump.call;

/** What a program is to run in. */
export interface Target {
  btf: Btf;
  helpers: ReadonlySet<string>;
  /** By name: of each data section, each map, and each variable that the kernel would provide. */
  addresses: ReadonlyMap<string, number>;
  /** Of a frame for each of the object's functions. With no recursion, none needs two. */
  frames: number;
  /** A power of two. A store goes below it, where the byte that much higher is all ones. */
  arenaBytes: number;
}

export class Linker {
  readonly #relocator: Relocator;

  constructor(
    readonly image: Image,
    readonly target: Target,
  ) {
    this.#relocator = new Relocator(image.btf, target.btf);
  }

  #callHelper(call: Instruction, name: string): void {
    if (this.target.helpers.has(name)) call.callee = name;
    else call.refusal = `calls ${name}, which the model lacks`;
  }

  #callFunction(call: Instruction, section: string, fromOffset: number): void {
    const offset = fromOffset + (call.immediate + 1) * INSTRUCTION_BYTES;
    call.callee = this.image.functions.findIndex(
      (each) => each.section === section && each.offset === offset,
    );
    if (call.callee < 0) throw new RangeError('a call goes to no function');
  }

  #loadAddress(load: Instruction, { name, section, value }: Relocation): void {
    const { addresses, helpers } = this.target;
    const inSection = section === undefined ? undefined : addresses.get(section);
    const address = inSection === undefined ? addresses.get(name) : inSection + value;
    if (address !== undefined) load.immediate += address;
    // That is how a program asks whether the kernel has a function.
    else if (section === undefined && /^(bpf|tcp)_/.test(name))
      load.immediate = Number(helpers.has(name));
    else load.refusal = `uses ${name || 'the address of a function'}, which the model lacks`;
  }

  /** `number` is its place among the image's functions. */
  link(number: number): Instruction[] {
    const { section, offset, bytes } = required(this.image.functions[number], 'function');
    const instructions = decode(bytes);
    const at = (inSection = 0): Instruction | undefined =>
      instructions[(inSection - offset) / INSTRUCTION_BYTES];

    for (const relocation of this.image.relocations(section)) {
      const instruction = at(relocation.offset);
      if (instruction?.opcode === LOAD_WIDE) this.#loadAddress(instruction, relocation);
      else if (!instruction) continue;
      else if (relocation.section === undefined) this.#callHelper(instruction, relocation.name);
      else this.#callFunction(instruction, relocation.section, relocation.value);
    }
    instructions.forEach((call, i) => {
      if (call.opcode !== CALL || call.callee !== undefined || call.refusal) return;
      if (call.src) this.#callFunction(call, section, offset + i * INSTRUCTION_BYTES);
      else this.#callHelper(call, HELPERS[call.immediate] ?? `helper ${call.immediate}`);
    });
    for (const record of recordsOf(this.image, 'relocations', section)) {
      const instruction = at(record[0]);
      if (instruction) this.#relocator.apply(instruction, record);
    }
    return instructions;
  }
}
