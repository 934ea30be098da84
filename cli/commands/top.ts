import { basename } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import type { Command } from 'commander';
import { usageError } from '../../loader/base/index.js';
import {
  hasWorkload,
  WORKLOAD_OPTIONS,
  type Grouping,
  type WatchOptions,
} from '../../loader/watch/index.js';
import { LiveSource } from '../dashboard/live-source.js';
import { Printer } from '../dashboard/printed.js';
import { ReplaySource } from '../dashboard/replay-source.js';
import { runDashboard } from '../dashboard/run.js';
import { isInteractive } from '../dashboard/screen.js';
import type { FlowSource } from '../dashboard/source.js';
import { durationFlag, filterFlags, watchOptions, type FilterOptions } from '../flags/common.js';
import { Interrupt } from '../session/interrupt.js';
import { keepHeapSmall } from '../session/small-heap.js';
import { note } from '../terminal/output.js';

interface Options extends FilterOptions {
  by?: Grouping;
  replay?: string;
  interval: string;
  duration?: string;
}

interface Times {
  intervalUs: number;
  mayLengthen: boolean;
  durationUs: number | undefined;
}

const LEAST_INTERVAL_US = 50_000;
/** A rate takes two looks, so the first table has one this long before it. */
const FIRST_LOOK_US = 500_000;

function describeScope(selection: WatchOptions, replay: string | undefined): string {
  const chosen = [...WORKLOAD_OPTIONS, 'netns' as const].flatMap((key) =>
    selection[key] === undefined ? [] : `${key} ${selection[key]}`,
  );
  const all = replay === undefined ? 'whole host' : basename(replay);
  return [chosen.join(' in ') || all, ...filterFlags(selection.filter ?? {})].join(' ');
}

function openSource(selection: WatchOptions, { replay }: Options, times: Times): FlowSource {
  return replay === undefined
    ? new LiveSource(selection)
    : new ReplaySource(replay, selection, times.intervalUs);
}

async function lookFirst(source: FlowSource, { intervalUs }: Times): Promise<void> {
  if (source.playback) return;
  source.refresh();
  if (source.flows.size > 0) await setTimeout(Math.min(intervalUs, FIRST_LOOK_US) / 1e3);
}

/** Not before the source is open: a large trace is read with no pause in which to hear a signal. */
function interruptAfter(durationUs: number | undefined): Interrupt {
  const interrupt = new Interrupt();
  interrupt.after(durationUs);
  return interrupt;
}

function noteWarnings(source: FlowSource): void {
  for (const warning of source.warnings) note(`warning: ${warning}`);
}

async function show(chosen: WatchOptions, options: Options, times: Times): Promise<void> {
  keepHeapSmall();
  const takesAll = chosen.netns === undefined && !hasWorkload(chosen);
  const selection = takesAll ? { ...chosen, allNetns: true } : chosen;
  using source = openSource(selection, options, times);
  await lookFirst(source, times);
  using interrupt = interruptAfter(times.durationUs);
  const scope = describeScope(selection, options.replay);
  await runDashboard(
    source,
    { title: 'cwnd top', scope, ...times, by: options.by },
    interrupt.signal,
  );
  noteWarnings(source);
}

async function printFlows(selection: WatchOptions, options: Options, times: Times): Promise<void> {
  const { intervalUs, durationUs } = times;
  using source = openSource(selection, options, times);
  if (!options.json) await lookFirst(source, times);
  using interrupt = durationUs === undefined ? undefined : interruptAfter(durationUs);
  if (!interrupt) source.playback?.seek(source.playback.durationUs);
  await new Printer(options, intervalUs, interrupt?.signal).flows(source);
  noteWarnings(source);
}

async function printGroups(
  selection: WatchOptions,
  by: Grouping,
  options: Options,
  { intervalUs, durationUs }: Times,
): Promise<void> {
  if (options.replay !== undefined) {
    new Printer(options, intervalUs).recordedGroups(options.replay, selection, by, durationUs);
    return;
  }
  using interrupt = durationUs === undefined ? undefined : new Interrupt();
  await new Printer(options, intervalUs, interrupt?.signal).liveGroups(selection, by, durationUs);
}

export async function run(options: Options, command: Command): Promise<void> {
  const intervalUs = durationFlag('--interval', options.interval);
  if (intervalUs < LEAST_INTERVAL_US || intervalUs > 3600e6)
    throw usageError(`--interval: ${options.interval} is out of range`, 'Give 50ms to 1h.');
  if (options.replay === '-')
    throw usageError('a replay seeks, so it cannot read standard input', 'Give it a file.');
  const mayLengthen = command.getOptionValueSource('interval') === 'default' && !options.replay;
  const times = {
    intervalUs,
    mayLengthen,
    durationUs: durationFlag('--duration', options.duration),
  };
  const selection = watchOptions(options);
  if (isInteractive() && !options.json) return show(selection, options, times);
  if (options.by) await printGroups(selection, options.by, options, times);
  else await printFlows(selection, options, times);
}
