/**
 * Translates programs of a BPF object to WebAssembly. It does not verify them. Instead each store
 * is checked as it runs, and each loop is counted, so a faulty program stops with its line.
 */
import { CwndError, required } from '../../loader/base/index.js';
import type { Image } from '../../loader/btf/index.js';
import { lineAt } from './annotations.js';
import { blocksOf, known, UNKNOWN, type Block, type ReadConstant } from './blocks.js';
import { Body } from './body.js';
import { endsBlock, FRAME_BYTES, INSTRUCTION_BYTES, type Instruction } from './instruction.js';
import { Linker, type Target } from './link.js';
import { encodeModule, I32, I64 } from './wasm.js';

const SIGNATURES = [
  { takes: [I64, I64, I64, I64, I64], gives: [I64] },
  { takes: [I32], gives: [I32] },
  { takes: [I32], gives: [] },
];
const Signature = { function: 0, program: 1, fault: 2 };

export interface Translation {
  /** A module that exports each program. It imports the memory, the helpers and "fault". */
  bytes: Uint8Array;
  /** From what "fault" was passed. */
  faultAt: (site: number) => CwndError;
}

interface Reached {
  instructions: Instruction[];
  blocks: Block[];
}

export const isReadOnly = (section: string): boolean => section.startsWith('.rodata');

function constantsOf(image: Image, { addresses }: Target): ReadConstant {
  const sections = [...addresses].flatMap(([name, start]) =>
    isReadOnly(name) ? { start, bytes: image.section(name) } : [],
  );
  return (address, width) => {
    for (const { start, bytes } of sections) {
      const at = address - start;
      if (at < 0 || at + width > bytes.length) continue;
      return known(width === 8 ? Number(bytes.readBigUInt64LE(at)) : bytes.readUIntLE(at, width));
    }
    return UNKNOWN;
  };
}

function translateValid(image: Image, programs: readonly string[], target: Target): Translation {
  const [linker, read] = [new Linker(image, target), constantsOf(image, target)];
  const frameOf = (number: number): number => target.frames + (number + 1) * FRAME_BYTES;
  const lineOf = (number: number, index: number): string => {
    const { section, offset } = required(image.functions[number], 'function');
    return lineAt(image, section, offset + index * INSTRUCTION_BYTES);
  };
  const refuse = (number: number, index: number, why: string): never => {
    throw new CwndError('unsupported', `${image.label} ${why}, at ${lineOf(number, index)}`, {
      cure: 'Run it on a real kernel, with --engine virtual.',
    });
  };

  const [reached, helpers] = [new Map<number, Reached>(), new Set(['fault'])];
  const reach = (number: number, callers: readonly number[]): void => {
    if (callers.includes(number)) refuse(number, 0, 'has a function that calls itself');
    if (reached.has(number)) return;
    const instructions = linker.link(number);
    const blocks = blocksOf(instructions, frameOf(number), read);
    reached.set(number, { instructions, blocks });
    for (const { from, to } of blocks)
      for (let index = from; index < to; index++) {
        const callee = instructions[index]?.callee;
        if (typeof callee === 'string') helpers.add(callee);
        else if (callee !== undefined) reach(callee, [...callers, number]);
      }
  };
  const entries = programs.map((name) => image.functions.findIndex((each) => each.name === name));
  for (const number of entries) reach(number, []);

  const order = [...helpers, ...reached.keys()];
  const sites: [number: number, index: number][] = [];
  const functions = [...reached].map(([number, { instructions, blocks }]) => {
    const exportAs = programs[entries.indexOf(number)];
    const body = new Body(instructions, blocks, {
      ...{ isProgram: exportAs !== undefined, frame: frameOf(number), read },
      arenaBytes: target.arenaBytes,
      functionOf: (callee) => order.indexOf(callee),
      siteOf: (index) => sites.push([number, index]) - 1,
      refuse: (index, why) => refuse(number, index, why),
    }).encode();
    return { body, exportAs, signature: exportAs ? Signature.program : Signature.function };
  });
  const imports = [...helpers].map((name) => ({
    name,
    signature: name === 'fault' ? Signature.fault : Signature.function,
  }));
  return {
    bytes: encodeModule({ signatures: SIGNATURES, imports, functions }),
    faultAt(site) {
      const [number, index] = required(sites[site], 'site');
      const loops = endsBlock(required(reached.get(number)?.instructions[index], 'instruction'));
      const what = loops ? 'is in a loop that does not end' : 'writes where it may not';
      return new CwndError('invalid', `${image.label} ${what}, at ${lineOf(number, index)}`, {
        cure: "The kernel's verifier would refuse it: cwnd lab check says why.",
      });
    },
  };
}

export function translate(image: Image, programs: readonly string[], target: Target): Translation {
  try {
    return translateValid(image, programs, target);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new CwndError('invalid', `${image.label} is damaged`, { cure: 'Build it again.' });
  }
}
