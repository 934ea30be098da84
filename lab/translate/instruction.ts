/** BPF's instructions, as RFC 9669 encodes them. */

export const INSTRUCTION_BYTES = 8;
export const FRAME_POINTER = 10;
export const FRAME_BYTES = 512;

export const Class = { ld: 0, ldx: 1, st: 2, stx: 3, alu: 4, jmp: 5, jmp32: 6, alu64: 7 } as const;
export const Alu = {
  ...{ add: 0x00, sub: 0x10, mul: 0x20, div: 0x30, or: 0x40, and: 0x50, lsh: 0x60 },
  ...{ rsh: 0x70, neg: 0x80, mod: 0x90, xor: 0xa0, mov: 0xb0, arsh: 0xc0, end: 0xd0 },
} as const;
export const Jump = {
  ...{ always: 0x00, eq: 0x10, gt: 0x20, ge: 0x30, set: 0x40, ne: 0x50, sgt: 0x60 },
  ...{ sge: 0x70, call: 0x80, exit: 0x90, lt: 0xa0, le: 0xb0, slt: 0xc0, sle: 0xd0 },
} as const;
export const Mode = { memory: 0x60, signed: 0x80, atomic: 0xc0 } as const;
/** The one that takes two places. */
export const LOAD_WIDE = 0x18;

/** By the size bits of a load or store. */
const WIDTHS = [4, 2, 1, 8];

export interface Instruction {
  opcode: number;
  dst: number;
  src: number;
  offset: number;
  immediate: number;
  /** The upper half of a wide load. */
  upper: number;
  /** What a call goes to: a helper by its name, or a function of the object by its number. */
  callee?: string | number;
  /** Why it cannot be run, which matters only if it can be reached. */
  refusal?: string;
}

export const classOf = ({ opcode }: Instruction): number => opcode & 7;
export const operationOf = ({ opcode }: Instruction): number => opcode & 0xf0;
export const modeOf = ({ opcode }: Instruction): number => opcode & 0xe0;
export const widthOf = ({ opcode }: Instruction): number => WIDTHS[(opcode >> 3) & 3] ?? 0;
/** Whether its operand is a register, and not its immediate. */
export const takesRegister = ({ opcode }: Instruction): boolean => (opcode & 8) !== 0;

export const isJump = (each: Instruction): boolean =>
  classOf(each) === Class.jmp || classOf(each) === Class.jmp32;
export const isAccess = (each: Instruction): boolean =>
  classOf(each) >= Class.ldx && classOf(each) <= Class.stx;
export const endsBlock = (each: Instruction): boolean =>
  isJump(each) && operationOf(each) !== Jump.call;

/** Of a jump that is at `index`. */
export function targetOf(jump: Instruction, index: number): number {
  return index + 1 + (jump.opcode === Class.jmp32 ? jump.immediate : jump.offset);
}

export function setWidth(access: Instruction, bytes: number): void {
  access.opcode = (access.opcode & ~0x18) | (WIDTHS.indexOf(bytes) << 3);
}

export function decode(code: Buffer): Instruction[] {
  const data = new DataView(code.buffer, code.byteOffset, code.length);
  const instructions: Instruction[] = [];
  for (let at = 0; at + INSTRUCTION_BYTES <= code.length; at += INSTRUCTION_BYTES) {
    const opcode = data.getUint8(at);
    const registers = data.getUint8(at + 1);
    instructions.push({
      opcode,
      dst: registers & 15,
      src: registers >> 4,
      offset: data.getInt16(at + 2, true),
      immediate: data.getInt32(at + 4, true),
      upper: opcode === LOAD_WIDE ? data.getInt32(at + 12, true) : 0,
    });
  }
  return instructions;
}
