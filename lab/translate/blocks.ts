/**
 * A function's basic blocks, less those that cannot be reached. Like the verifier, it follows the
 * constants in read-only data, so the code of parts that were not chosen drops out, and so does what
 * a test for a member or a function guards.
 */
import { required } from '../../loader/base/index.js';
import {
  Alu,
  Class,
  classOf,
  endsBlock,
  FRAME_POINTER,
  isJump,
  Jump,
  LOAD_WIDE,
  Mode,
  modeOf,
  operationOf,
  takesRegister,
  targetOf,
  widthOf,
  type Instruction,
} from './instruction.js';

/** A known value is below 2^31, so that it is the same in every width, signed or not. */
export const UNKNOWN = -1;

/** What is known to be in each register. */
export type Registers = Int32Array;
/** The value that read-only data has there, or UNKNOWN. */
export type ReadConstant = (address: number, bytes: number) => number;

export interface Block {
  from: number;
  to: number;
  registers: Registers;
  /** Where it can go. If there are two, the first is where its jump leads. */
  next: number[];
}

export const known = (value: number): number => (value >= 0 && value < 2 ** 31 ? value : UNKNOWN);

const operandOf = (each: Instruction, registers: Registers): number =>
  takesRegister(each) ? (registers[each.src] ?? UNKNOWN) : known(each.immediate);

/** What an instruction that is no store or jump leaves in its register. */
export function resultOf(each: Instruction, registers: Registers, read: ReadConstant): number {
  if (each.opcode === LOAD_WIDE) return each.upper === 0 ? known(each.immediate) : UNKNOWN;
  if (classOf(each) === Class.ldx) {
    const base = registers[each.src] ?? UNKNOWN;
    const isPlain = base !== UNKNOWN && modeOf(each) === Mode.memory;
    return isPlain ? read(base + each.offset, widthOf(each)) : UNKNOWN;
  }
  const before = registers[each.dst] ?? UNKNOWN;
  const operand = operandOf(each, registers);
  if (operationOf(each) === Alu.mov && each.offset === 0) return operand;
  if (before === UNKNOWN) return UNKNOWN;
  if (operationOf(each) === Alu.add && !takesRegister(each)) return known(before + each.immediate);
  return operationOf(each) === Alu.and && operand !== UNKNOWN ? before & operand : UNKNOWN;
}

export function follow(each: Instruction, registers: Registers, read: ReadConstant): void {
  const kind = classOf(each);
  if (isJump(each)) {
    if (operationOf(each) === Jump.call) registers.fill(UNKNOWN, 0, 6);
  } else if (kind !== Class.st && kind !== Class.stx) {
    registers[each.dst] = resultOf(each, registers, read);
  } else if (modeOf(each) === Mode.atomic) {
    registers[0] = registers[each.src] = UNKNOWN;
  }
}

const TESTS: Record<number, (a: number, b: number) => boolean> = {
  [Jump.eq]: (a, b) => a === b,
  [Jump.ne]: (a, b) => a !== b,
  [Jump.gt]: (a, b) => a > b,
  [Jump.sgt]: (a, b) => a > b,
  [Jump.lt]: (a, b) => a < b,
  [Jump.slt]: (a, b) => a < b,
};

function successors(last: Instruction, index: number, registers: Registers): number[] {
  const after = index + (last.opcode === LOAD_WIDE ? 2 : 1);
  if (last.refusal || (isJump(last) && operationOf(last) === Jump.exit)) return [];
  if (!endsBlock(last)) return [after];
  const target = targetOf(last, index);
  if (operationOf(last) === Jump.always) return [target];
  const [a = UNKNOWN, b] = [registers[last.dst], operandOf(last, registers)];
  const test = TESTS[operationOf(last)];
  if (!test || a === UNKNOWN || b === UNKNOWN) return [target, after];
  return [test(a, b) ? target : after];
}

/** Returns whether that has made less known. */
function merge(into: Registers, other: Registers): boolean {
  let changed = false;
  for (let i = 0; i < into.length; i++) {
    if (into[i] === other[i] || into[i] === UNKNOWN) continue;
    into[i] = UNKNOWN;
    changed = true;
  }
  return changed;
}

/** Each comes before all that it leads to, but for the jumps that close loops. */
function inReversePostorder(blocks: ReadonlyMap<number, Block>): Block[] {
  const [order, seen] = [[] as Block[], new Set([0])];
  const path = [required(blocks.get(0), 'entry')];
  for (let block; (block = path.at(-1));) {
    const next = block.next.find((start) => !seen.has(start));
    if (next === undefined) {
      order.push(block);
      path.pop();
    } else {
      seen.add(next);
      path.push(required(blocks.get(next), 'block'));
    }
  }
  return order.reverse();
}

export function blocksOf(code: readonly Instruction[], frame: number, read: ReadConstant): Block[] {
  const isTarget = new Uint8Array(code.length);
  code.forEach((each, i) => {
    if (endsBlock(each) && operationOf(each) !== Jump.exit) isTarget[targetOf(each, i)] = 1;
  });
  const blocks = new Map<number, Block>();
  const waiting = new Set<Block>();
  const reach = (from: number, registers: Registers): void => {
    const block = blocks.get(from) ?? { from, to: from, registers: registers.slice(), next: [] };
    if (!blocks.has(from) || merge(block.registers, registers)) waiting.add(block);
    blocks.set(from, block);
  };
  reach(0, new Int32Array(FRAME_POINTER + 1).fill(UNKNOWN).fill(frame, FRAME_POINTER));
  for (const block of waiting) {
    waiting.delete(block);
    const registers = block.registers.slice();
    for (let index = block.from; ; index = block.to) {
      const each = code[index];
      if (!each || each.dst > FRAME_POINTER || each.src > FRAME_POINTER)
        throw new RangeError('an instruction is not valid');
      follow(each, registers, read);
      block.to = index + (each.opcode === LOAD_WIDE ? 2 : 1);
      if (!endsBlock(each) && !each.refusal && !isTarget[block.to]) continue;
      block.next = successors(each, index, registers);
      break;
    }
    for (const start of block.next) reach(start, registers);
  }
  return inReversePostorder(blocks);
}
