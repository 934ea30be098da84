import { setTimeout } from 'node:timers/promises';
import { usageError } from '../../loader/base/index.js';
import { plainTable } from '../dashboard/flow-table.js';
import { LiveSource } from '../dashboard/live-source.js';
import { ReplaySource } from '../dashboard/replay-source.js';
import { runDashboard } from '../dashboard/run.js';
import { isInteractive } from '../dashboard/screen.js';
import type { FlowSource } from '../dashboard/source.js';
import { durationFlag, filterOf, watchOptions, type FilterOptions } from '../flags/common.js';
import { Interrupt } from '../session/interrupt.js';
import { note, printLines, toJson } from '../terminal/output.js';

interface Options extends FilterOptions {
  replay?: string;
  interval: string;
  duration?: string;
}

const LEAST_INTERVAL_US = 50_000;
/** A rate takes two looks, so the first table has one this long before it. */
const FIRST_LOOK_US = 500_000;

function printTable(source: FlowSource, options: Options): void {
  source.refresh();
  const flows = [...source.flows.values()];
  printLines(
    options.json
      ? [toJson(flows.map(({ flow, process }) => ({ ...flow, process: process ?? null })))]
      : plainTable(flows),
  );
}

async function printTables(
  source: FlowSource,
  options: Options,
  intervalUs: number,
  signal: AbortSignal,
): Promise<void> {
  for (;;) {
    printTable(source, options);
    await setTimeout(intervalUs / 1e3, undefined, { signal }).catch(() => undefined);
    if (signal.aborted) return;
    if (!options.json) printLines(['']);
  }
}

export async function run(options: Options): Promise<void> {
  const intervalUs = durationFlag('--interval', options.interval);
  if (intervalUs < LEAST_INTERVAL_US || intervalUs > 3600e6)
    throw usageError(`--interval: ${options.interval} is out of range`, 'Give 50ms to 1h.');
  if (options.replay !== undefined && options.netns !== undefined)
    throw usageError('a trace is of one namespace already', 'Leave out --netns.');
  if (options.replay === '-')
    throw usageError('a replay seeks, so it cannot read standard input', 'Give it a file.');
  const durationUs = durationFlag('--duration', options.duration);
  using source: FlowSource =
    options.replay === undefined
      ? new LiveSource(watchOptions(options))
      : new ReplaySource(options.replay, filterOf(options));
  if (!source.playback && !options.json) {
    source.refresh();
    if (source.flows.size > 0) await setTimeout(Math.min(intervalUs, FIRST_LOOK_US) / 1e3);
  }
  const interactive = isInteractive() && !options.json;
  if (interactive || durationUs !== undefined) {
    // Not before: a large trace is read with no pause in which to hear a signal.
    using interrupt = new Interrupt();
    interrupt.after(durationUs);
    if (interactive)
      await runDashboard(source, { title: 'cwnd top', intervalUs }, interrupt.signal);
    else await printTables(source, options, intervalUs, interrupt.signal);
  } else {
    source.playback?.seek(source.playback.durationUs);
    printTable(source, options);
  }
  for (const warning of source.warnings) note(`warning: ${warning}`);
}
