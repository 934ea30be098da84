/** A BPF object file in memory, whose variables can be set before it is loaded. */
import { readFileSync } from 'node:fs';
import { CwndError, errnoOf, reasonOf, required } from '../base/errors.js';
import { packagePath } from '../base/paths.js';
import { Btf, Kind } from './btf.js';
import {
  isBpfObject,
  parseElf,
  RELOCATION_SIZE,
  type ElfSection,
  type ElfSymbol,
  type ElfVariable,
} from './elf.js';
import { Layout } from './layout.js';

/** A place in a section, and the symbol that it is to point to. */
export type Relocation = ElfSymbol & { offset: number };

export class Image {
  readonly btf: Btf;
  readonly variables: readonly ElfVariable[];
  readonly functions: readonly ElfVariable[];
  readonly symbols: readonly string[];
  readonly sections: readonly ElfSection[];
  readonly #symbols: readonly ElfSymbol[];

  /** Takes ownership of `bytes`. `label` names the object in messages. */
  constructor(
    readonly bytes: Buffer,
    readonly label: string,
  ) {
    const invalid = (why: string, cure: string): CwndError =>
      new CwndError('invalid', `${label} ${why}`, { cure });
    if (!isBpfObject(bytes)) {
      throw invalid('is not a BPF object', 'Compile it with clang -target bpf -g -O2.');
    }
    try {
      const elf = parseElf(bytes);
      const section = elf.sections.find(({ name }) => name === '.BTF');
      if (!section) throw invalid('has no BTF', 'Compile it with -g.');
      this.btf = new Btf(section.bytes);
      this.variables = elf.variables;
      this.functions = elf.functions;
      this.sections = elf.sections;
      this.#symbols = elf.symbols;
      this.symbols = elf.symbols.map(({ name }) => name);
    } catch (error) {
      if (error instanceof RangeError) throw invalid('is damaged', 'Build it again.');
      throw error;
    }
  }

  /** One of the package's objects, such as "watch/trace". */
  static builtIn(name: string, label: string): Image {
    const path = packagePath(`dist/bpf/${name}.bpf.o`);
    try {
      return new Image(readFileSync(path), label);
    } catch (error) {
      if (!errnoOf(error)) throw error;
      throw new CwndError('not_found', `cannot read ${path}: ${reasonOf(error)}`, {
        cure: 'Build it with scripts/setup, or install cwnd again.',
      });
    }
  }

  place(name: string): ElfVariable {
    return required(
      this.variables.find((variable) => variable.name === name),
      `variable ${name}`,
    );
  }

  /** A variable's initial value, as a view that can be written to. */
  variable(name: string): Buffer {
    return this.place(name).bytes;
  }

  /** Empty if there is no such section. */
  section(name: string): Buffer {
    return this.sections.find((section) => section.name === name)?.bytes ?? Buffer.alloc(0);
  }

  relocations(section: string): Relocation[] {
    const all = this.section(`.rel${section}`);
    return Array.from({ length: Math.floor(all.length / RELOCATION_SIZE) }, (_, i) => {
      const {
        name = '',
        section,
        value = 0,
      } = this.#symbols[all.readUInt32LE(i * RELOCATION_SIZE + 12)] ?? {};
      return { offset: all.readUInt32LE(i * RELOCATION_SIZE), name, section, value };
    });
  }

  /** By offset, the symbols that a variable points to. In an object file those are relocations. */
  pointers(name: string): Map<number, string> {
    const { section, offset: start, bytes } = this.place(name);
    return new Map(
      this.relocations(section)
        .filter(({ offset }) => offset >= start && offset < start + bytes.length)
        .map((each) => [each.offset - start, each.name]),
    );
  }

  /** The layout of a variable that is a struct. */
  layoutOf(name: string): Layout {
    const variable = required(this.btf.find(Kind.variable, name), `variable ${name}`);
    return new Layout(this.btf, this.btf.resolve(variable.sizeOrType));
  }

  /** Sets members of a variable that is a struct. */
  set(name: string, values: Parameters<Layout['write']>[1]): void {
    this.layoutOf(name).write(this.variable(name), values);
  }
}
