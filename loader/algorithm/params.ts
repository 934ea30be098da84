/** Checks what a user gives as parameters against what the algorithm declares. */
import { CwndError, usageError } from '../base/errors.js';
import { respell, suggest } from '../base/suggest.js';
import { formatRate, parseDuration, parseRate, ratioOf, splitQuantity } from '../input/units.js';
import type { Declarations, Parameter } from './declarations.js';
import { decodeValue, describeCondition, holds, ONE, type Values } from './fields.js';

/** Numbers, or text as typed on a command line: "0.8", "80%", "4ms", "off". */
export type Settings = Readonly<Record<string, string | number | boolean>>;

const FLAGS = new Map([
  ...['on', 'true', 'yes', '1'].map((word) => [word, 1] as const),
  ...['off', 'false', 'no', '0'].map((word) => [word, 0] as const),
]);

function settingsOf<T>(pairs: readonly (readonly [string, T])[]): Record<string, T> {
  const settings = new Map<string, T>();
  for (const [key, value] of pairs) {
    if (settings.has(key) && settings.get(key) !== value) {
      throw usageError(`${key} is given twice, with different values`, 'Keep one of them.');
    }
    settings.set(key, value);
  }
  return Object.fromEntries(settings);
}

/** With each key in the letter case of its parameter. */
export function respellKeys(params: readonly Parameter[], settings: Settings): Settings {
  const names = params.map(({ name }) => name);
  return settingsOf(Object.entries(settings).map(([key, value]) => [respell(key, names), value]));
}

/** Splits each KEY=VALUE. */
export function parseSettings(pairs: readonly string[]): Record<string, string> {
  return settingsOf(
    pairs.map((pair) => {
      const [, key, value] = /^([^=\s]+)\s*=\s*(\S.*)$/.exec(pair.trim()) ?? [];
      if (key && value) return [key, value];
      throw usageError(`"${pair}" is not KEY=VALUE`, 'Write it like beta=0.8.');
    }),
  );
}

/** The values that a parameter takes, in words. */
export function describeRange({ unit, choices, min, max }: Parameter): string {
  if (choices) return Object.keys(choices).join(', ');
  if (unit === 'flag') return 'on, off';
  if (unit === 'bps') return `${min ? formatRate(min) : 0} to ${formatRate(max ?? 2 ** 32 - 1)}`;
  return `${min ?? 0} to ${max ?? 2 ** 32 - 1}${unit === 'us' || unit === 'ms' ? ` ${unit}` : ''}`;
}

/** A bare number is in bits a second, as JSON has it. One under this was meant as something else. */
const LEAST_BPS = 1000;

function parseBps(name: string, text: string): number {
  const quantity = splitQuantity(text);
  const bps = quantity?.unit === '' ? quantity.value : parseRate(text);
  if (bps === 0 || bps >= LEAST_BPS) return Math.round(bps);
  throw usageError(
    `${name}=${text} is under ${formatRate(LEAST_BPS)}`,
    `Give it a unit, as in ${name}=5mbit.`,
  );
}

function parseNumber({ name, unit }: Parameter, text: string): number {
  if (unit === 'bps') return parseBps(name, text);
  if (unit === 'us' || unit === 'ms') {
    try {
      return parseDuration(text, unit) / (unit === 'ms' ? 1e3 : 1);
    } catch (error) {
      if (error instanceof CwndError) return NaN;
      throw error;
    }
  }
  if (unit === 'ratio') return ratioOf(text);
  const quantity = splitQuantity(text);
  return quantity?.unit === '' ? quantity.value : NaN;
}

/** The integer that the kernel holds for `text`. */
export function encodeSetting(param: Parameter, text: string): number {
  const { name, unit, choices, min = 0, max = 2 ** 32 - 1 } = param;
  if (choices || unit === 'flag') {
    const words = choices ? new Map(Object.entries(choices)) : FLAGS;
    // A choice between on and off also takes true and false.
    const raw =
      words.get(text.toLowerCase()) ??
      words.get(['off', 'on'][FLAGS.get(text.toLowerCase()) ?? -1] ?? '');
    if (raw !== undefined) return raw;
    const cure = choices ? suggest(text, [...words.keys()]) : 'Use on or off.';
    throw usageError(`${name} cannot be "${text}"`, cure);
  }
  const cure = `Give a value from ${describeRange(param)}.`;
  const value = text.startsWith('-')
    ? -parseNumber(param, text.slice(1))
    : parseNumber(param, text);
  if (Number.isNaN(value)) throw usageError(`${name}=${text} is not a number`, cure);
  if (value < min || value > max) throw usageError(`${name}=${text} is out of range`, cure);
  if (unit === 'ratio') return Math.round(value * ONE);
  if (!Number.isInteger(value)) throw usageError(`${name}=${text} is not a whole number`, cure);
  return value;
}

/** Where each parameter's four bytes are: in an object file, or in a copy of a map's value. */
export type ParamStore = (param: Parameter) => Buffer | undefined;

/** The values of the parameters that have an effect with the chosen parts. */
export function readParams(params: readonly Parameter[], store: ParamStore): Values {
  const values: Values = {};
  // Parts come first, so that each condition finds the value it asks about.
  for (const param of params) {
    const bytes = store(param);
    if (bytes && holds(param.with, values)) {
      values[param.name] = decodeValue(param, bytes.readUInt32LE());
    }
  }
  return values;
}

export type Tunable = Pick<Declarations, 'algorithm' | 'params' | 'refusals'>;

function checkTogether({ algorithm, params, refusals }: Tunable, values: Values): void {
  const refusal = refusals.find(({ condition }) => holds(condition, values));
  if (refusal)
    throw usageError(
      `${algorithm} cannot have ${refusal.condition}: ${refusal.reason}`,
      'Leave that out, or start from another algorithm.',
    );
  for (const { name, at_most: other } of params) {
    if (other === undefined || !(Number(values[name]) > Number(values[other]))) continue;
    throw usageError(
      `${name}=${String(values[name])} is above ${other}=${String(values[other])}`,
      `Lower it, or raise ${other} too.`,
    );
  }
}

/** Returns the parameters that it set. If it throws, `store` may be half changed. */
export function writeParams(tunable: Tunable, store: ParamStore, settings: Settings): Parameter[] {
  const { algorithm, params } = tunable;
  const chosen = Object.entries(respellKeys(params, settings)).map(([name, value]) => {
    const param = params.find((each) => each.name === name);
    if (!param) {
      const names = params.map((each) => each.name);
      throw usageError(`${algorithm} has no parameter "${name}"`, suggest(name, names, 'It has'));
    }
    store(param)?.writeUInt32LE(encodeSetting(param, String(value)));
    return param;
  });
  const values = readParams(params, store);
  const idle = chosen.find((param) => !holds(param.with, values));
  if (idle?.with) {
    throw usageError(
      `${idle.name} has no effect without ${describeCondition(idle.with)}`,
      'Set that too, or leave this out.',
    );
  }
  checkTogether(tunable, values);
  return chosen;
}
