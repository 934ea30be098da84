/** The flags of the lab's commands, and how they are laid over a scenario. */
import { resolve } from 'node:path';
import { MOST_JOBS } from '../../lab/base/parallel.js';
import type { EngineChoice } from '../../lab/engines/open.js';
import type { Keep } from '../../lab/experiment/job.js';
import { SNAPLEN } from '../../lab/results/pcap.js';
import type { Document } from '../../lab/scenario/document.js';
import { cutTo } from '../../lab/scenario/path-events.js';
import { onPath, openPath } from '../../lab/scenario/paths.js';
import { requireOutput, resolveKeep } from '../../lab/sweep/keep.js';
import type { Shard } from '../../lab/sweep/sweep.js';
import { isFilePath, parseSettings } from '../../loader/algorithm/index.js';
import { usageError } from '../../loader/base/index.js';
import { excerpt, parseDuration } from '../../loader/input/index.js';
import { placed, type Table } from '../../loader/input/toml-file.js';
import { countFlag, forFlag, type CommonOptions } from './common.js';

const FLAG_KEYS = {
  rate: 'link.rate',
  rtt: 'link.rtt',
  buffer: 'link.buffer',
  loss: 'link.loss',
  queue: 'link.queue',
  duration: 'duration',
  warmup: 'warmup',
  measure: 'measure',
  seed: 'seed',
  runs: 'runs',
} as const;

/** In a SPEC, these are about the flow. Any other key is a parameter of its algorithm. */
const FLOW_KEY = /^\s*(start|stop|size|rtt|count|direction)\s*=/;

export interface EngineOptions extends CommonOptions, EngineChoice {
  jobs?: string;
}

export interface LabOptions extends EngineOptions, Partial<Record<keyof typeof FLAG_KEYS, string>> {
  path?: string;
  set?: string[];
  sweep?: string[];
  shard?: string;
  output?: string;
  overwrite?: boolean;
  keep?: string[];
  every?: string;
  snaplen?: string;
}

/** The [[flow]] table that a --flow SPEC stands for. */
export function flowTable(spec: string, document: Document): Table {
  const [name = '', ...pairs] = spec.split(',');
  // A flag's path is relative to where we are, not to the scenario file.
  const source = isFilePath(name) && document.directory !== '.' ? resolve(name) : name;
  const own = forFlag('--flow', () => parseSettings(pairs.filter((pair) => FLOW_KEY.test(pair))));
  return { cc: [source, ...pairs.filter((pair) => !FLOW_KEY.test(pair))].join(), ...own };
}

export function withSweep(
  document: Document,
  key: string,
  values: string[],
  place: string,
): Document {
  return document.withoutSweep(key).withSweep(key, values, { place, isFlag: true });
}

export function applyFlags(base: Document, options: LabOptions): Document {
  let document = base;
  if (options.path !== undefined) {
    // So that the path's warm-up, which may not fit, gives way with its duration.
    const timed = options.duration ? base.withTable({ duration: '', ...base.table }) : base;
    document = onPath(
      timed,
      cutTo(openPath(options.path), options.duration ?? base.table.duration),
    );
  }
  const set = (key: string, value: string, place: string): void => {
    const origin = { place, isFlag: true };
    // A flag outranks the file, and so also the file's sweep of the same setting.
    document = placed(
      () => origin,
      () => document.withoutSweep(key).with(key, value, origin),
    );
  };
  for (const [flag, key] of Object.entries(FLAG_KEYS)) {
    const value = options[flag as keyof typeof FLAG_KEYS];
    // As with --duration on other commands, a bare number is seconds.
    const isBare = /^(duration|warmup|measure)$/.test(flag) && /^[\d.]+$/.test(value ?? '');
    if (value !== undefined)
      set(key, isBare ? `${value.replace('..', 's..')}s` : value, `--${flag}`);
  }
  for (const [key, value] of Object.entries(
    forFlag('--set', () => parseSettings(options.set ?? [])),
  )) {
    set(key, value, `--set ${excerpt(key)}`);
  }
  for (const [key, values] of Object.entries(
    forFlag('--sweep', () => parseSettings(options.sweep ?? [])),
  )) {
    if (key === 'path' && options.path !== undefined)
      throw usageError('--path and --sweep path both choose the path', 'Give only one.');
    document = withSweep(
      document,
      key,
      values.split(',').map((value) => value.trim()),
      `--sweep ${excerpt(key)}`,
    );
  }
  return document;
}

export function parseShard({
  shard,
  output,
  json,
}: Pick<LabOptions, 'shard' | 'output' | 'json'>): Shard | undefined {
  if (shard === undefined) return undefined;
  const [index = 0, count = 0] = /^(\d{1,6})\/(\d{1,6})$/.exec(shard)?.slice(1).map(Number) ?? [];
  if (index < 1 || index > count)
    throw usageError(`--shard: "${shard}" is not I/N`, 'Write it like 2/8, with I from 1 to N.');
  if (output === undefined && !json)
    throw usageError("a shard's result would be lost", 'Keep it with -o DIR or --json.');
  return { index, count };
}

const KEEP_FLAGS = {
  ...{ keep: '--keep', intervalUs: '--every', snaplen: '--snaplen' },
  ...{ output: '-o DIR', overwrite: '--overwrite' },
};

function parseEvery(every: string | undefined): number | undefined {
  if (every === undefined) return undefined;
  if (every.toLowerCase() === 'ack') return 0;
  if (/^\s*[\d.]/.test(every)) return forFlag('--every', () => parseDuration(every));
  throw usageError(
    `--every: "${excerpt(every)}" is not an interval`,
    'Give ack, or a time like 1ms.',
  );
}

export function parseKeep({
  keep,
  every,
  snaplen,
  output,
  overwrite,
}: LabOptions): Keep | undefined {
  const words = keep?.flatMap((list) => list.split(',')).map((word) => word.trim().toLowerCase());
  return resolveKeep(
    {
      ...{ keep: words, output, overwrite },
      intervalUs: parseEvery(every),
      snaplen: countFlag('--snaplen', snaplen, SNAPLEN.most),
    },
    KEEP_FLAGS,
  );
}

/** For a command that keeps nothing more. */
export function checkOverwrite({
  output,
  overwrite,
}: {
  output?: string | undefined;
  overwrite?: boolean | undefined;
}): void {
  if (overwrite) requireOutput(output, KEEP_FLAGS.overwrite, KEEP_FLAGS.output);
}

export function parseSeed(text = '1'): number {
  if (/^\d{1,10}$/.test(text) && Number(text) < 2 ** 31) return Number(text);
  throw usageError(
    `--seed: "${text}" is not a seed`,
    `Give a whole number from 0 to ${2 ** 31 - 1}.`,
  );
}

export function parseJobs(options: Pick<EngineOptions, 'jobs'>): number | undefined {
  return countFlag('--jobs', options.jobs, MOST_JOBS);
}
