import { formatDuration } from '../../loader/input/index.js';
import { FlowReader, INFINITE_SSTHRESH, type Flow } from '../../loader/watch/index.js';
import { watchOptions, type FilterOptions } from '../flags/common.js';
import type { Column } from '../tables/table.js';
import { note, printJson, printLines, toJson } from '../terminal/output.js';
import { formatEndpoint, formatSettings } from '../terminal/text.js';

const COLUMNS: Column<Flow>[] = [
  { title: 'ID', cell: (flow) => flow.id, right: true },
  { title: 'LOCAL', cell: (flow) => formatEndpoint(flow.src, flow.sport) },
  { title: 'REMOTE', cell: (flow) => formatEndpoint(flow.dst, flow.dport) },
  { title: 'CC', cell: (flow) => flow.cc },
  { title: 'CWND', cell: (flow) => flow.cwnd, right: true },
  {
    title: 'SSTHRESH',
    cell: ({ ssthresh }) => (ssthresh < INFINITE_SSTHRESH ? ssthresh : null),
    right: true,
  },
  { title: 'RTT', cell: (flow) => formatDuration(flow.srtt_us), right: true },
  { title: 'MIN RTT', cell: (flow) => formatDuration(flow.min_rtt_us), right: true },
  { title: 'RETRANS', cell: (flow) => flow.retransmits, right: true },
  { title: 'STATE', cell: (flow) => formatSettings(flow.state) },
];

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
  const found = reader.read();
  const { formatTable } = await import('../tables/table.js');
  printLines(formatTable(COLUMNS, found));
  if (found.length === 0) note('no connection matches');
}
