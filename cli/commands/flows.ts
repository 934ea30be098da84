import { FlowReader, type Flow } from '../../loader/watch/index.js';
import { watchOptions, type FilterOptions } from '../flags/common.js';
import { note, printJson, printLines, toJson } from '../terminal/output.js';

/** Few enough that they die young in the garbage collector. */
const BATCH_FLOWS = 100;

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

export async function run(options: FilterOptions): Promise<void> {
  using reader = new FlowReader(watchOptions(options));
  if (options.json) {
    if (process.stdout.isTTY) printJson(reader.read());
    else streamJson(reader);
    return;
  }
  const { flowLines } = await import('../tables/flows.js');
  const lines = await flowLines(reader);
  printLines(lines);
  if (lines.length === 1) note('no connection matches');
}
