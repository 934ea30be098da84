/** The algorithms that ship with cwnd, and those in users' files. None of this needs privilege. */
import { readdirSync } from 'node:fs';
import { CwndError, unless, usageError } from '../base/errors.js';
import { packagePath } from '../base/paths.js';
import { suggest } from '../base/suggest.js';
import { Image } from '../btf/image.js';
import { readUserFile } from '../input/user-file.js';
import { compile } from './compile.js';
import { readDeclarations, type Declarations, type Parameter } from './declarations.js';
import { decodeValue, type Declared, type Field, type Value } from './fields.js';
import { checkIntact } from './intact.js';
import { PREFIX } from './names.js';

const SUFFIX = '.bpf.o';
const MAX_OBJECT_BYTES = 64 << 20;

export interface AlgorithmInfo {
  algorithm: string;
  /** The kernel name that it gets unless another is chosen. */
  name: string;
  summary: string;
  params: (Parameter & { default: Value })[];
  state: Declared[];
  events: { name: string; help: string; with?: string; fields: Declared[] }[];
}

export function algorithmNames(): string[] {
  const files = unless(['ENOENT'], () => readdirSync(packagePath('dist/bpf/algorithms'))) ?? [];
  return files.filter((file) => file.endsWith(SUFFIX)).map((file) => file.slice(0, -SUFFIX.length));
}

/** "BLAST" and "bpf_blast" are both "blast". */
export function shortName(name: string): string {
  return name.toLowerCase().replace(new RegExp(`^${PREFIX}`), '');
}

export function isFilePath(source: string): boolean {
  return source.includes('/') || /\.[oc]$/i.test(source);
}

function readAlgorithmFile(path: string): Image {
  const bytes = readUserFile(path, MAX_OBJECT_BYTES);
  if (/\.c$/i.test(path)) return new Image(compile(path, bytes), path);
  return checkIntact(new Image(bytes, path));
}

/** `source` is a built-in algorithm, by either of its names, or the path of a file. */
export function openAlgorithm(source: string): Image {
  if (isFilePath(source)) return readAlgorithmFile(source);
  const names = algorithmNames();
  const name = shortName(source);
  if (!names.includes(name)) {
    throw usageError(`there is no algorithm "${source}"`, suggest(name, names));
  }
  return Image.builtIn(`algorithms/${name}`, name);
}

function publicField({ read, end, ...declared }: Field): Declared {
  return declared;
}

function infoOf(image: Image, declarations: Declarations): AlgorithmInfo {
  const { algorithm, summary, params, state, events } = declarations;
  return {
    algorithm,
    name: PREFIX + algorithm,
    summary,
    params: params.map(({ slot, ...param }) => ({
      ...param,
      default: decodeValue(param, image.variable(param.name).readUInt32LE()),
    })),
    state: state.map(publicField),
    events: [...events.values()].map((event) => ({
      ...event,
      fields: event.fields.map(publicField),
    })),
  };
}

export function describeAlgorithm(source: string): AlgorithmInfo {
  const image = openAlgorithm(source);
  const declarations = readDeclarations(image.btf);
  if (!declarations) {
    throw new CwndError('invalid', `${source} declares no parameters, state or events`, {
      cure: 'It was not built on cwnd.h. If it has a struct_ops table, it can still be attached.',
    });
  }
  return infoOf(image, declarations);
}

export function listAlgorithms(): AlgorithmInfo[] {
  return algorithmNames().map(describeAlgorithm);
}
