/** BPF's arithmetic and comparisons in WebAssembly (RFC 9669 4). Each register is an i64 local. */
import { Alu, Class, classOf, Jump, operationOf, takesRegister } from './instruction.js';
import type { Instruction } from './instruction.js';
import { I32, I64, Int32, Int64, Op, SIGN_EXTENSIONS, type Code, type IntegerOp } from './wasm.js';

/** WebAssembly too takes the count of a shift modulo the width. */
export const PLAIN: Partial<Record<number, IntegerOp>> = {
  ...{ [Alu.add]: 'add', [Alu.sub]: 'sub', [Alu.mul]: 'mul', [Alu.or]: 'or', [Alu.and]: 'and' },
  ...{ [Alu.xor]: 'xor', [Alu.lsh]: 'shl', [Alu.rsh]: 'shrU', [Alu.arsh]: 'shrS' },
};

const COMPARISONS = {
  ...{ [Jump.eq]: 'eq', [Jump.ne]: 'ne', [Jump.gt]: 'gtU', [Jump.ge]: 'geU', [Jump.lt]: 'ltU' },
  ...{ [Jump.le]: 'leU', [Jump.sgt]: 'gtS', [Jump.sge]: 'geS', [Jump.slt]: 'ltS' },
  [Jump.sle]: 'leS',
} as Partial<Record<number, IntegerOp>>;

/** Writes one instruction's operands in its width. `locals` has the local of each register. */
export class Operations {
  #each!: Instruction;
  #wide = false;
  #int = Int64;

  constructor(
    readonly code: Code,
    readonly locals: readonly number[],
  ) {}

  #begin(each: Instruction): void {
    this.#each = each;
    this.#wide = classOf(each) === Class.alu64 || classOf(each) === Class.jmp;
    this.#int = this.#wide ? Int64 : Int32;
  }

  #register(number: number): Code {
    this.code.get(this.locals[number] ?? 0);
    return this.#wide ? this.code : this.code.op(Op.wrap);
  }

  #constant(value: number): Code {
    return this.#wide ? this.code.const64(value) : this.code.const32(value);
  }

  #dst(): Code {
    return this.#register(this.#each.dst);
  }

  #operand(): Code {
    const each = this.#each;
    return takesRegister(each) ? this.#register(each.src) : this.#constant(each.immediate);
  }

  #negate(): void {
    this.#constant(0);
    this.#dst().op(this.#int.sub);
  }

  /** Neither a divisor of 0 nor the one quotient that overflows may trap. */
  #divide(isRemainder: boolean, isSigned: boolean): void {
    const [code, int, type] = [this.code, this.#int, this.#wide ? I64 : I32];
    const mayOverflow = isSigned && !isRemainder;
    this.#operand().op(int.eqz).op(Op.if).op(type);
    if (isRemainder) this.#dst();
    else this.#constant(0);
    code.op(Op.else);
    if (mayOverflow) {
      this.#operand();
      this.#constant(-1).op(int.eq).op(Op.if).op(type);
      this.#negate();
      code.op(Op.else);
    }
    this.#dst();
    this.#operand().op(int[`${isRemainder ? 'rem' : 'div'}${isSigned ? 'S' : 'U'}`]);
    if (mayOverflow) code.op(Op.end);
    code.op(Op.end);
  }

  /** The target is little-endian, so a conversion to that only cuts the value short. */
  #reorderBytes(swaps: boolean): void {
    const [code, bytes] = [this.code, this.#each.immediate / 8];
    this.#wide = true;
    code.const64(0);
    for (let i = 0; i < bytes; i++) {
      this.#dst()
        .const64(8 * i)
        .op(Int64.shrU)
        .const64(255)
        .op(Int64.and);
      code
        .const64(8 * (swaps ? bytes - 1 - i : i))
        .op(Int64.shl)
        .op(Int64.or);
    }
  }

  /** Leaves the result on the stack, as an i64. False if there is no such instruction. */
  compute(each: Instruction): boolean {
    this.#begin(each);
    const [code, operation] = [this.code, operationOf(each)];
    const [plain, extension] = [PLAIN[operation], SIGN_EXTENSIONS[each.offset / 8]];
    if (plain) {
      this.#dst();
      this.#operand().op(this.#int[plain]);
    } else if (operation === Alu.mov && each.offset === 0) {
      this.#operand();
    } else if (operation === Alu.mov && extension) {
      code.get(this.locals[each.src] ?? 0).op(extension);
      if (!this.#wide) code.op(Op.wrap);
    } else if (operation === Alu.div || operation === Alu.mod) {
      this.#divide(operation === Alu.mod, each.offset === 1);
    } else if (operation === Alu.neg) {
      this.#negate();
    } else if (operation === Alu.end) {
      this.#reorderBytes(this.#wide || takesRegister(each));
    } else {
      return false;
    }
    if (!this.#wide) code.op(Op.extend);
    return true;
  }

  /** Leaves on the stack whether a jump is taken. False if there is no such instruction. */
  test(jump: Instruction): boolean {
    this.#begin(jump);
    const comparison = COMPARISONS[operationOf(jump)];
    this.#dst();
    this.#operand();
    if (comparison) this.code.op(this.#int[comparison]);
    else this.code.op(this.#int.and).op(this.#int.eqz).op(Int32.eqz);
    return comparison !== undefined || operationOf(jump) === Jump.set;
  }
}
