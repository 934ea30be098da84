/**
 * One BPF function as the body of a WebAssembly function.
 *
 * WebAssembly can only jump out of a block, or back to the start of a loop. So each basic block
 * follows the end of a block that opened at the top. A jump backwards goes to the top, and from
 * there forwards again.
 */
import { required } from '../../loader/base/index.js';
import { follow, resultOf, UNKNOWN } from './blocks.js';
import type { Block, ReadConstant, Registers } from './blocks.js';
import {
  Class,
  classOf,
  endsBlock,
  FRAME_BYTES,
  FRAME_POINTER,
  isJump,
  LOAD_WIDE,
  Mode,
  modeOf,
  widthOf,
  type Instruction,
} from './instruction.js';
import { Operations, PLAIN } from './operations.js';
import { Code, I32, I64, Int32, Int64, LOADS, Op, SIGNED_LOADS, STORES, VOID } from './wasm.js';

/** The verifier gives up after this many instructions, so no program that it accepts loops more. */
const MOST_TURNS = 1_000_000;
const Atomic = { fetch: 1, exchange: 0xe1, compareAndExchange: 0xf1 };
const ARGUMENTS = [1, 2, 3, 4, 5];

export interface Surroundings {
  /** A program takes the address of its context, and any other function five registers. */
  isProgram: boolean;
  frame: number;
  arenaBytes: number;
  read: ReadConstant;
  /** The number of what a call goes to. */
  functionOf: (callee: string | number) => number;
  /** What "fault" is passed, to stop at this instruction. */
  siteOf: (index: number) => number;
  refuse: (index: number, why: string) => never;
}

export class Body {
  readonly #code = new Code();
  readonly #locals: number[];
  readonly #operations: Operations;
  readonly #places: Map<number, number>;
  /** The blocks that a jump goes back to. */
  readonly #heads: number[];
  /** Three more locals. */
  readonly #old: number;
  readonly #address: number;
  readonly #head: number;
  /** The place of the block that is being written. */
  #place = 0;

  constructor(
    readonly instructions: readonly Instruction[],
    readonly blocks: readonly Block[],
    readonly around: Surroundings,
  ) {
    const first = Number(around.isProgram);
    // The arguments come first.
    this.#locals = [5, 0, 1, 2, 3, 4, 6, 7, 8, 9, 10].map((local) => first + local);
    [this.#old, this.#address, this.#head] = [first + 11, first + 12, first + 13];
    this.#operations = new Operations(this.#code, this.#locals);
    this.#places = new Map(blocks.map(({ from }, place) => [from, place]));
    const backwards = blocks.flatMap(({ next }, place) =>
      next.map((start) => this.#placeOf(start)).filter((to) => to <= place),
    );
    this.#heads = [...new Set([0, ...backwards])];
    this.loops = backwards.length > 0;
  }

  readonly loops: boolean;

  #placeOf(start: number): number {
    return required(this.#places.get(start), 'block');
  }

  #local(register: number): number {
    return this.#locals[register] ?? 0;
  }

  /** How far out the loop is. The block of faults is just around that. */
  get #depth(): number {
    return this.blocks.length - 1 - this.#place;
  }

  /** `condition` writes what says whether to stop. */
  #faultIf(index: number, within: number, condition: (code: Code) => void): void {
    condition(this.#code.const32(this.around.siteOf(index)));
    this.#code.with(Op.brIf, within + this.#depth + 1).op(Op.drop);
  }

  /** Writes an address, and returns the offset to use with it. */
  #pointTo(register: number, offset: number, registers: Registers): number {
    const base = registers[register] ?? UNKNOWN;
    if (base !== UNKNOWN) this.#code.const32(base + offset);
    else this.#code.get(this.#local(register)).op(Op.wrap);
    if (base === UNKNOWN && offset < 0) this.#code.const32(offset).op(Int32.add);
    return base === UNKNOWN ? Math.max(offset, 0) : 0;
  }

  /** Sets the address of a store, which goes ahead only where programs may write. */
  #aim(store: Instruction, index: number, registers: Registers): void {
    const { frame, arenaBytes } = this.around;
    const [code, bytes, base = UNKNOWN] = [this.#code, widthOf(store), registers[store.dst]];
    const offset = this.#pointTo(store.dst, store.offset, registers);
    if (offset > 0) code.const32(offset).op(Int32.add);
    code
      .const32(arenaBytes - 1)
      .op(Int32.and)
      .set(this.#address);
    const address = base + store.offset;
    if (base !== UNKNOWN && address >= frame - FRAME_BYTES && address + bytes <= frame) return;
    this.#faultIf(index, 0, () =>
      code
        .get(this.#address)
        .access(SIGNED_LOADS[bytes] ?? 0, arenaBytes)
        .const64(-1)
        .op(Int64.ne),
    );
  }

  /** There is one processor, so it is a load and a store. */
  #writeAtomic(each: Instruction): boolean {
    const [code, bytes, source] = [this.#code, widthOf(each), this.#local(each.src)];
    const plain = PLAIN[each.immediate & ~Atomic.fetch];
    const compares = each.immediate === Atomic.compareAndExchange;
    code
      .get(this.#address)
      .access(LOADS[bytes] ?? 0, 0)
      .set(this.#old)
      .get(this.#address);
    if (plain) code.get(this.#old).get(source).op(Int64[plain]);
    else code.get(source);
    if (compares) {
      code.get(this.#old).get(this.#old).get(this.#local(0));
      if (bytes === 4) code.op(Op.wrap).op(Op.extend);
      code.op(Int64.eq).op(Op.select);
    }
    code.access(STORES[bytes] ?? 0, 0);
    if (each.immediate & Atomic.fetch) code.get(this.#old).set(compares ? this.#local(0) : source);
    return plain !== undefined || compares || each.immediate === Atomic.exchange;
  }

  #writeStore(each: Instruction, index: number, registers: Registers): boolean {
    const code = this.#code;
    this.#aim(each, index, registers);
    if (modeOf(each) === Mode.atomic) return this.#writeAtomic(each);
    code.get(this.#address);
    if (classOf(each) === Class.st) code.const64(each.immediate);
    else code.get(this.#local(each.src));
    code.access(STORES[widthOf(each)] ?? 0, 0);
    return modeOf(each) === Mode.memory;
  }

  /** Leaves an instruction's result on the stack. */
  #writeValue(each: Instruction, registers: Registers): boolean {
    const [code, value] = [this.#code, resultOf(each, registers, this.around.read)];
    if (value !== UNKNOWN) {
      code.const64(value);
    } else if (each.opcode === LOAD_WIDE) {
      code.wide((BigInt(each.upper) << 32n) | BigInt(each.immediate >>> 0));
    } else if (classOf(each) === Class.ldx) {
      const loads = modeOf(each) === Mode.signed ? SIGNED_LOADS : LOADS;
      const offset = this.#pointTo(each.src, each.offset, registers);
      code.access(loads[widthOf(each)] ?? 0, offset);
    } else {
      return classOf(each) !== Class.ld && this.#operations.compute(each);
    }
    return true;
  }

  /** False if there is no such instruction. */
  #write(each: Instruction, index: number, registers: Registers): boolean {
    const code = this.#code;
    if (classOf(each) === Class.st || classOf(each) === Class.stx)
      return this.#writeStore(each, index, registers);
    if (!isJump(each)) {
      const isValid = this.#writeValue(each, registers);
      code.set(this.#local(each.dst));
      return isValid;
    }
    if (each.callee === undefined) return false;
    for (const register of ARGUMENTS) code.get(this.#local(register));
    code.with(Op.call, this.around.functionOf(each.callee)).set(this.#local(0));
    return true;
  }

  /** `within` is how many blocks of its own the jump is in. */
  #goTo(start: number, index: number, within: number): void {
    const [code, to] = [this.#code, this.#placeOf(start)];
    if (to > this.#place) {
      if (within > 0 || to > this.#place + 1) code.with(Op.br, within + to - this.#place - 1);
      return;
    }
    code.with(Op.globalGet, 0).const32(1).op(Int32.add).with(Op.globalSet, 0);
    this.#faultIf(index, within, () =>
      code.with(Op.globalGet, 0).const32(MOST_TURNS).op(Int32.gtU),
    );
    code
      .const32(this.#heads.indexOf(to))
      .set(this.#head)
      .with(Op.br, within + this.#depth);
  }

  #writeBlock({ from, to, next, registers: given }: Block): void {
    const { around, instructions } = this;
    const [code, registers, last] = [this.#code, given.slice(), to - 1];
    for (let index = from; index < to; index++) {
      const each = required(instructions[index], 'instruction');
      if (each.refusal) around.refuse(index, each.refusal);
      const isValid = endsBlock(each)
        ? next.length < 2 || this.#operations.test(each)
        : this.#write(each, index, registers);
      if (!isValid)
        around.refuse(index, `has the opcode 0x${each.opcode.toString(16)}, which the model lacks`);
      follow(each, registers, around.read);
      if (each.opcode === LOAD_WIDE) index++;
    }
    const [first, second] = next;
    if (first === undefined) {
      code.get(this.#local(0));
      if (around.isProgram) code.op(Op.wrap);
      code.op(Op.return);
      return;
    }
    if (second !== undefined) {
      code.op(Op.if).op(VOID);
      this.#goTo(first, last, 1);
      code.op(Op.end);
    }
    this.#goTo(second ?? first, last, 0);
  }

  encode(): Uint8Array {
    const [code, { isProgram, frame, functionOf }] = [this.#code, this.around];
    code
      .op(2)
      .op(isProgram ? 12 : 7)
      .op(I64)
      .op(2)
      .op(I32);
    if (isProgram) code.get(0).op(Op.extend).set(this.#local(1)).const32(0).with(Op.globalSet, 0);
    code.const64(frame).set(this.#local(FRAME_POINTER));
    code
      .op(Op.block)
      .op(I32)
      .op(this.loops ? Op.loop : Op.block)
      .op(VOID);
    for (let count = this.blocks.length; count > 0; count--) code.op(Op.block).op(VOID);
    if (this.loops)
      code
        .get(this.#head)
        .op(Op.brTable)
        .list(this.#heads, (head) => code.unsigned(head))
        .op(0);
    this.blocks.forEach((block, place) => {
      code.op(Op.end);
      this.#place = place;
      this.#writeBlock(block);
    });
    code.op(Op.end).op(Op.unreachable).op(Op.end);
    return code.with(Op.call, functionOf('fault')).op(Op.unreachable).op(Op.end).bytes;
  }
}
