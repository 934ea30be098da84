/** From what a user asks to keep, by flags or from a program, to what each job is told. */
import { suggest, usageError } from '../../loader/base/index.js';
import { excerpt } from '../../loader/input/index.js';
import { USUAL_INTERVAL_US } from '../engines/engine.js';
import type { Keep } from '../experiment/job.js';
import { KEPT_KINDS, MOST_KEPT_BYTES, type KeptKind } from '../results/kept.js';
import { SNAPLEN } from '../results/pcap.js';

export interface KeepOptions {
  /** Files for each run to keep in the output directory. */
  keep?: readonly KeptKind[] | undefined;
  /** For a trace: the least time between two samples of a flow, up to 10 ms. 0 is every ACK. */
  intervalUs?: number | undefined;
  /** For a pcap: the bytes to keep of each packet, from its IP header on. The default is 80. */
  snaplen?: number | undefined;
}

/** What the caller calls each option. */
export type OptionNames = Record<keyof KeepOptions | 'output' | 'overwrite', string>;

type Unchecked = Omit<KeepOptions, 'keep'> & {
  keep?: unknown;
  output?: string | undefined;
  overwrite?: boolean | undefined;
};

function kindsOf(keep: unknown, name: string): KeptKind[] {
  if (!Array.isArray(keep))
    throw usageError(`${name}: expected a list`, "Write it like ['trace', 'pcap'].");
  for (const word of keep.map(String)) {
    if (!KEPT_KINDS.some((kind) => kind === word))
      throw usageError(`${name}: a run cannot keep "${excerpt(word)}"`, suggest(word, KEPT_KINDS));
  }
  return KEPT_KINDS.filter((kind) => keep.includes(kind));
}

/** Throws unless there is a directory for the option of this name. */
export function requireOutput(output: string | undefined, name: string, outputName: string): void {
  if (output === undefined)
    throw usageError(`${name} needs a directory`, `Name one with ${outputName}.`);
}

/** Undefined if nothing is to be kept. */
export function resolveKeep(options: Unchecked, names: OptionNames): Keep | undefined {
  const { intervalUs, snaplen, output } = options;
  const kinds = kindsOf(options.keep ?? [], names.keep);
  const within = (value: number, least: number, most: number): boolean =>
    Number.isInteger(value) && value >= least && value <= most;
  for (const [key, kind] of [
    ['intervalUs', 'trace'],
    ['snaplen', 'pcap'],
  ] as const) {
    if (options[key] !== undefined && !kinds.includes(kind))
      throw usageError(`${names[key]} is for a kept ${kind}`, `Add ${kind} to ${names.keep}.`);
  }
  if (intervalUs !== undefined && !within(intervalUs, 0, USUAL_INTERVAL_US))
    throw usageError(
      `${names.intervalUs} is out of range`,
      "Give at most 10 ms, as the run's figures come from the same samples.",
    );
  if (snaplen !== undefined && !within(snaplen, SNAPLEN.least, SNAPLEN.most))
    throw usageError(
      `${names.snaplen}: ${snaplen} is out of range`,
      `Give a whole number of bytes from ${SNAPLEN.least} to ${SNAPLEN.most}.`,
    );
  if (kinds.length > 0 || options.overwrite)
    requireOutput(output, kinds.length > 0 ? names.keep : names.overwrite, names.output);
  if (kinds.length === 0) return undefined;
  return {
    kinds,
    mostBytes: MOST_KEPT_BYTES,
    intervalUs: intervalUs === USUAL_INTERVAL_US ? undefined : intervalUs,
    snaplen: snaplen === SNAPLEN.least ? undefined : snaplen,
  };
}
