import { usageError } from '../../loader/base/index.js';
import { FlowReader, watchGroups, type Flow, type Grouping } from '../../loader/watch/index.js';
import { durationFlag, watchOptions, type FilterOptions } from '../flags/common.js';
import { hintAtOtherNamespaces } from '../session/hint.js';
import { note, printJson, printLines, toJson } from '../terminal/output.js';

interface Options extends FilterOptions {
  by?: Grouping;
  duration?: string;
}

/** Few enough that they die young in the garbage collector. */
const BATCH_FLOWS = 100;
const GROUP_WATCH_US = 1e6;

/** The list goes out as it is read, so that memory does not grow with it. */
function streamJson(reader: FlowReader): void {
  let batch: Flow[] = [];
  let before = '[';
  const flush = (): void => {
    process.stdout.write(before + toJson(batch).slice(1, -1));
    [batch, before] = [[], ','];
  };
  reader.forEach((flow) => {
    if (batch.length === BATCH_FLOWS) flush();
    batch.push(flow);
  });
  flush();
  printLines([']']);
}

function printTable(lines: readonly string[]): void {
  printLines(lines);
  if (lines.length === 1) note('no connection matches');
}

async function printGroups(by: Grouping, options: Options, durationUs: number): Promise<void> {
  const [{ groupLines }, { Interrupt }] = await Promise.all([
    import('../tables/groups.js'),
    import('../session/interrupt.js'),
  ]);
  using interrupt = new Interrupt();
  const { signal } = interrupt;
  const { groups, dropped } = await watchGroups(by, {
    ...watchOptions(options),
    durationUs,
    signal,
  });
  if (options.json) printJson(groups);
  else printTable(groupLines(by, groups));
  if (dropped > 0) note(`warning: ${dropped} connections were missed; narrow the selection`);
}

async function printFlows(options: Options, durationUs: number | undefined): Promise<void> {
  if (options.json && durationUs !== undefined)
    throw usageError('--json takes one look at each flow', 'Leave out --duration, or add --by.');
  const selection = watchOptions(options);
  using reader = new FlowReader(selection);
  if (!options.json) {
    const { flowLines } = await import('../tables/flows.js');
    printTable(await flowLines(reader, selection, durationUs));
  } else if (process.stdout.isTTY) printJson(reader.read());
  else streamJson(reader);
}

export async function run(options: Options): Promise<void> {
  const durationUs = durationFlag('--duration', options.duration);
  if (options.by) await printGroups(options.by, options, durationUs ?? GROUP_WATCH_US);
  else await printFlows(options, durationUs);
  hintAtOtherNamespaces(options);
}
