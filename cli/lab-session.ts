/** What the lab's commands share: flags laid over a scenario, an engine, and the result shown. */
import { resolve } from 'node:path';
import type { Engine, Notify } from '../lab/engine.js';
import { liveEngine } from '../lab/live.js';
import { isComplete } from '../lab/results/assemble.js';
import type { LabResult } from '../lab/results/result.js';
import type { Document } from '../lab/scenario/document.js';
import { makePlan } from '../lab/scenario/plan.js';
import { runSweep, type Shard } from '../lab/sweep.js';
import { virtualEngine } from '../lab/virtual/engine.js';
import { isFilePath, parseSettings } from '../loader/algorithm/index.js';
import { CwndError, usageError } from '../loader/base/index.js';
import { placed, type Table } from '../loader/input/toml-file.js';
import { Interrupt } from './interrupt.js';
import { describeVerdict, resultTables } from './lab-tables.js';
import { countFlag, forFlag, type CommonOptions } from './options.js';
import { note, printResult } from './output.js';
import { Progress } from './progress.js';

const FLAG_KEYS = {
  rate: 'link.rate',
  rtt: 'link.rtt',
  buffer: 'link.buffer',
  loss: 'link.loss',
  queue: 'link.queue',
  duration: 'duration',
  warmup: 'warmup',
  seed: 'seed',
  runs: 'runs',
} as const;

/** In a SPEC, these are about the flow. Any other key is a parameter of its algorithm. */
const FLOW_KEY = /^\s*(start|stop|size|rtt|count|direction)\s*=/;

export interface EngineOptions extends CommonOptions {
  engine: Engine['name'];
  kernel?: string;
  jobs?: string;
}

export interface LabOptions extends EngineOptions, Partial<Record<keyof typeof FLAG_KEYS, string>> {
  set?: string[];
  sweep?: string[];
  shard?: string;
  output?: string;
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
    const unit = /^(duration|warmup)$/.test(flag) && /^[\d.]+$/.test(value ?? '') ? 's' : '';
    if (value !== undefined) set(key, value + unit, `--${flag}`);
  }
  for (const [key, value] of Object.entries(
    forFlag('--set', () => parseSettings(options.set ?? [])),
  )) {
    set(key, value, `--set ${key}`);
  }
  for (const [key, values] of Object.entries(
    forFlag('--sweep', () => parseSettings(options.sweep ?? [])),
  )) {
    document = withSweep(
      document,
      key,
      values.split(',').map((value) => value.trim()),
      `--sweep ${key}`,
    );
  }
  return document;
}

function parseShard({ shard, output, json }: LabOptions): Shard | undefined {
  if (shard === undefined) return undefined;
  const [index = 0, count = 0] = /^(\d{1,6})\/(\d{1,6})$/.exec(shard)?.slice(1).map(Number) ?? [];
  if (index < 1 || index > count)
    throw usageError(`--shard: "${shard}" is not I/N`, 'Write it like 2/8, with I from 1 to N.');
  if (output === undefined && !json)
    throw usageError("a shard's result would be lost", 'Keep it with -o DIR or --json.');
  return { index, count };
}

export function parseJobs(options: Pick<EngineOptions, 'jobs'>): number | undefined {
  return countFlag('--jobs', options.jobs, 1024);
}

export async function openEngine(
  options: EngineOptions,
  signal: AbortSignal,
  notify: Notify,
): Promise<Engine> {
  if (options.engine === 'virtual') return await virtualEngine(options.kernel, signal, notify);
  if (options.kernel === undefined) return liveEngine();
  throw usageError("the live engine runs on this host's kernel", 'Leave out --kernel or --engine.');
}

/** Runs `work` with a progress bar, and with Ctrl-C turned into a clean stop. */
export async function withProgress<T>(
  work: (signal: AbortSignal, notify: Notify) => Promise<T>,
  whenInterrupted = 'interrupted; the same command carries on from the runs that finished',
): Promise<T> {
  using interrupt = new Interrupt();
  using progress = new Progress();
  try {
    return await work(interrupt.signal, progress.update);
  } catch (error) {
    if (!interrupt.signal.aborted) throw error;
    progress[Symbol.dispose]();
    note(whenInterrupted);
    throw interrupt.signal.reason;
  }
}

/** Prints a result. Throws if an expectation failed. */
export function presentResult(result: LabResult, options: CommonOptions): void {
  printResult(options, result, () => resultTables(result));
  for (const warning of result.warnings) note(`warning: ${warning}`);
  if (!isComplete(result))
    note(
      `this shard has ${result.runs.length} of ${result.total_runs} runs; join them with cwnd lab merge`,
    );
  const failed = result.verdicts.filter(({ passed }) => !passed);
  if (!failed[0]) return;
  throw new CwndError(
    'failed',
    `${failed.length} of ${result.verdicts.length} expectations failed`,
    {
      cure: describeVerdict(result, failed[0]),
    },
  );
}

export async function runDocument(document: Document, options: LabOptions): Promise<void> {
  const [shard, jobs] = [parseShard(options), parseJobs(options)];
  const plan = makePlan(document);
  const result = await withProgress(async (signal, notify) =>
    runSweep(plan, await openEngine(options, signal, notify), {
      ...{ signal, notify, shard, jobs, directory: options.output },
      onResume: (finished, total) =>
        note(`resuming: ${finished} of ${total} runs were done already`),
    }),
  );
  presentResult(result, options);
}
