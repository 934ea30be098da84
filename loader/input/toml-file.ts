/** TOML that remembers where each key was, so that a wrong one is refused with its place. */
import { getStaticTOMLValue, ParseError, parseTOML, type AST } from 'toml-eslint-parser';
import { z } from 'zod';
import { CwndError } from '../base/errors.js';
import { suggest } from '../base/suggest.js';
import { excerpt, INPUT_LIMITS } from './limits.js';
import { checkTomlSize } from './toml-limits.js';
import { readUserText } from './user-file.js';

const MAX_BYTES = 1 << 20;

export type KeyPath = readonly PropertyKey[];
export type Table = Record<string, unknown>;

/** Says where a key came from: "wan.toml:7: link.rate", or a flag such as "--rate". */
export type Locator = (path: KeyPath) => { place: string; isFlag: boolean };

/** A value that is written as text or a number, and read as a T. */
export type Parsed<T> = z.ZodType<T, string | number>;

export interface TomlFile {
  table: Table;
  locate: Locator;
}

/** A fault at a key. validate() gives it its place. */
export class KeyError extends Error {
  constructor(
    readonly path: KeyPath,
    message: string,
    readonly cure?: string,
  ) {
    super(message);
  }
}

export function isTable(value: unknown): value is Table {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date)
  );
}

/** "flow.2.rtt": people count from 1. */
export function keyName(path: KeyPath): string {
  return path.map((key) => String(typeof key === 'number' ? key + 1 : key)).join('.');
}

/** Why no document may have `value` at `path`, if that is so. */
function excessAt(path: KeyPath, value?: unknown): string | undefined {
  const { nesting, key, text } = INPUT_LIMITS;
  if (path.length > nesting) return `this is nested more than ${nesting} deep`;
  for (const part of path) {
    if (part === '__proto__') return `${part} cannot be a key`;
    if (typeof part === 'string' && part.length > key)
      return `the key "${excerpt(part)}" has over ${key} characters`;
  }
  if (typeof value !== 'string' || value.length <= text) return undefined;
  return `"${excerpt(value)}" has over ${text} characters`;
}

/** Holds what came from flags or a program to the limits of a file. Throws a KeyError. */
export function checkLimits(value: unknown, path: KeyPath = []): void {
  const excess = excessAt(path, value);
  if (excess) throw new KeyError([], excess);
  if (typeof value !== 'object' || value === null) return;
  for (const [key, inner] of Object.entries(value)) checkLimits(inner, [...path, key]);
}

/** Where a key first appears, and the keys under it. */
interface Place {
  line: number;
  inner?: Map<PropertyKey, Place>;
}

/** Notes the place of each key, and refuses what is past a limit. */
function recordPlaces(file: string, node: AST.TOMLNode, outer: KeyPath, place: Place): void {
  const { line } = node.loc.start;
  const enter = (from: Place, key: PropertyKey): Place => {
    const next = from.inner?.get(key) ?? { line };
    (from.inner ??= new Map()).set(key, next);
    return next;
  };
  let keys: KeyPath = [];
  if (node.type === 'TOMLKeyValue') keys = getStaticTOMLValue(node.key);
  if (node.type === 'TOMLTable') keys = node.resolvedKey;
  const path = outer.concat(keys);
  const excess = excessAt(path, node.type === 'TOMLValue' && node.value);
  if (excess) throw new CwndError('invalid', `${file}:${line}: ${excess}`);
  const here = keys.reduce(enter, place);
  if (node.type === 'TOMLKeyValue') recordPlaces(file, node.value, path, here);
  else if (node.type === 'TOMLArray')
    node.elements.forEach((element, i) => {
      const inner = { line: element.loc.start.line };
      (here.inner ??= new Map()).set(i, inner);
      recordPlaces(file, element, [...path, i], inner);
    });
  else if ('body' in node) for (const child of node.body) recordPlaces(file, child, path, here);
}

/** That of the nearest key on `path` that the file has. */
function lineOf({ line, inner }: Place, [key = '', ...rest]: KeyPath): number {
  const next = inner?.get(key);
  if (!next) return line;
  return rest.length > 0 ? lineOf(next, rest) : next.line;
}

function syntaxError(file: string, text: string, error: ParseError): CwndError {
  const line = text.split('\n')[error.lineNumber - 1] ?? '';
  let cure = 'The file must be TOML.';
  if (/[“”‘’]/.test(line)) cure = 'Use straight quotes, not curly ones.';
  else if (/[^\S \t]/.test(line)) cure = 'The line has a special space: type it again.';
  else if (/=[ \t]*[^\s"'[{]/.test(line))
    cure = 'Put text and values with units in quotes, as in "10ms".';
  const place = `${file}:${error.lineNumber}:${error.column + 1}`;
  return new CwndError('invalid', `${place}: ${error.message}`, { cure });
}

export function readToml(file: string): TomlFile {
  const text = readUserText(file, MAX_BYTES);
  checkTomlSize(file, text);
  const top: Place = { line: 0 };
  const locate: Locator = (path) => {
    const line = lineOf(top, path);
    const place = line > 0 ? `${file}:${line}` : file;
    return { place: path.length > 0 ? `${place}: ${keyName(path)}` : place, isFlag: false };
  };
  try {
    const program = parseTOML(text, { tomlVersion: '1.0' });
    recordPlaces(file, program.body[0], [], top);
    return { table: getStaticTOMLValue(program), locate };
  } catch (error) {
    throw error instanceof ParseError ? syntaxError(file, text, error) : error;
  }
}

/** Runs `action`, and gives a KeyError from it its place. */
export function placed<T>(locate: Locator, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof KeyError)) throw error;
    const { place, isFlag } = locate(error.path);
    throw new CwndError(isFlag ? 'usage' : 'invalid', `${place}: ${error.message}`, {
      cure: error.cure,
    });
  }
}

/** Runs `action`, and blames an expected failure of it on the key at `path`. */
export function atKey<T>(path: KeyPath, action: () => T): T {
  try {
    return action();
  } catch (error) {
    // A compiler's message has a place already, and a log that must not be lost.
    if (error instanceof CwndError && !error.log)
      throw new KeyError(path, error.message, error.cure);
    throw error;
  }
}

/** A value that `parse` reads from text. A bare number is taken as if it were quoted. */
export function parsed<T>(parse: (text: string) => T): Parsed<T> {
  return z
    .union([z.string(), z.number()], 'expected text in quotes')
    .transform((value, context) => {
      try {
        return parse(String(value));
      } catch (error) {
        if (!(error instanceof CwndError)) throw error;
        context.addIssue({ code: 'custom', message: error.message, params: { cure: error.cure } });
        return z.NEVER;
      }
    });
}

export const flag = z.union([z.boolean(), z.stringbool()], 'expected true or false');
export const scalar = z.union([z.string(), z.number(), z.boolean()], 'expected a single value');

/** The type takes only the names themselves. A file may have them in any letter case. */
export function oneOf<const Name extends string>(names: readonly Name[]): z.ZodType<Name, Name> {
  const plain = (text: string): string => text.trim().toLowerCase().replace(/[-_ ]/g, '');
  return parsed((text) => {
    const name = names.find((each) => plain(each) === plain(text));
    if (name) return name;
    throw new CwndError('invalid', `"${text}" is not a choice`, { cure: suggest(text, names) });
  }) as z.ZodType<Name, Name>;
}

/** A table that refuses unknown keys, and suggests the nearest known one. */
export function table<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? suggest(issue.keys[0] ?? '', Object.keys(shape), 'Known keys')
        : 'expected a table',
  });
}

/** Throws a KeyError for the first fault. An unknown key comes first: it often explains the rest. */
export function validate<T>(schema: z.ZodType<T>, value: unknown, base: KeyPath = []): T {
  const result = schema.safeParse(value, { reportInput: true });
  if (result.success) return result.data;
  const { issues } = result.error;
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const path = [...base, ...(issue?.path ?? [])];
  if (issue?.code === 'unrecognized_keys') {
    throw new KeyError([...path, issue.keys[0] ?? ''], 'unknown key', issue.message);
  }
  if (issue?.code === 'custom')
    throw new KeyError(path, issue.message, issue.params?.cure as string | undefined);
  if (issue?.input === undefined) throw new KeyError(path, 'this key is required');
  throw new KeyError(path, issue.message.replace(/^Invalid input: /, ''));
}

/** The `format` key that every file of ours may have. */
export function formatKey(version: number): z.ZodOptional<z.ZodLiteral<number>> {
  return z
    .literal(version, `this release reads only format ${version}, written without quotes`)
    .optional();
}
