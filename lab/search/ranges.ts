/** The parameters that a tuning may vary, and their ranges. */
import {
  decodeValue,
  describeRange,
  encodeSetting,
  prepareImage,
  type Parameter,
} from '../../loader/algorithm/index.js';
import { required, respell, suggest, usageError } from '../../loader/base/index.js';
import { Image } from '../../loader/btf/index.js';
import { excerpt } from '../../loader/input/index.js';
import { portable } from '../evaluate/rows.js';
import { RunBook } from '../evaluate/run-book.js';
import type { Inputs } from '../scenario/resolve.js';

export interface Range {
  name: string;
  low: number;
  high: number;
  /** Before tuning. */
  usual: number;
  isWhole: boolean;
}

/** Each is "LOW..HIGH", or its two ends. */
export type GivenRanges = Readonly<Record<string, string | readonly (number | string)[]>>;

/** A range that spans more than this factor is searched evenly in its logarithm. */
const WIDE = 10;

const isWide = ({ low, high }: Range): boolean => low > 0 && high > WIDE * low;

/** `share` runs from 0 at the low end to 1 at the high. */
export function valueAt(range: Range, share: number): number {
  const { low, high, isWhole } = range;
  const value = isWide(range) ? low * (high / low) ** share : low + (high - low) * share;
  return Math.min(Math.max(isWhole ? Math.round(value) : Number(value.toPrecision(3)), low), high);
}

export function shareOf(range: Range, value: number): number {
  const { low, high } = range;
  return isWide(range)
    ? Math.log(value / low) / Math.log(high / low)
    : (value - low) / (high - low);
}

function rangeOf(param: Parameter, given: GivenRanges[string], usual: unknown): Range {
  const { name, unit, choices } = param;
  if (choices || unit === 'flag')
    throw usageError(
      `${name} is a choice, and has no range`,
      `Compare its values (${describeRange(param)}) with cwnd lab evaluate.`,
    );
  if (typeof usual !== 'number')
    throw usageError(`${name} has no effect with these parts`, `It needs ${param.with ?? ''}.`);
  const ends = typeof given === 'string' ? given.split('..') : [given].flat().map(String);
  if (ends.length !== 2)
    throw usageError(
      `${name}: "${excerpt(String(given))}" is not a range`,
      'Write it like 0.5..0.9.',
    );
  const [low = 0, high = 0] = ends.map((end) =>
    Number(decodeValue(param, encodeSetting(param, end.trim()))),
  );
  if (low >= high) throw usageError(`${name}: its range is empty`, 'Give the lower end first.');
  return { name, low, high, usual, isWhole: unit !== 'ratio' };
}

export function resolveRanges(cc: string, given: GivenRanges, inputs: Inputs): Range[] {
  const { scenario } = new RunBook(0, inputs).series('tune', { flow: { cc: portable(cc) } });
  const algorithm = required(scenario.flows[0]?.algorithm, 'algorithm');
  if ('kernel' in algorithm)
    throw usageError(`${cc} has no parameters to tune`, 'Give one of ours, or a file of your own.');
  const { source, params: settings } = algorithm;
  const image = new Image(Buffer.from(required(inputs.objects.get(source), source)), source);
  const { declared, params } = prepareImage(image, { params: settings, as: 'tuned' });
  const names = declared.map(({ name }) => name);
  const ranges = Object.entries(given).map(([key, range]) => {
    const param = declared.find(({ name }) => name === respell(key, names));
    if (!param)
      throw usageError(`${cc} has no parameter "${excerpt(key)}"`, suggest(key, names, 'It has'));
    if (Object.keys(settings).some((set) => respell(set, names) === param.name))
      throw usageError(`${param.name} is both set and to be tuned`, 'Leave out one of the two.');
    return rangeOf(param, range, params[param.name]);
  });
  if (new Set(ranges.map(({ name }) => name)).size < ranges.length)
    throw usageError('a parameter is given twice', 'Keep one of them.');
  if (ranges.length > 0) return ranges;
  throw usageError('there is nothing to tune', `Give a range of one of ${names.join(', ')}.`);
}
