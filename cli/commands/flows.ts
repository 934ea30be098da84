import { INFINITE_SSTHRESH } from '../../loader/flow-records.js';
import { flows, type Flow } from '../../loader/flows.js';
import { formatDuration } from '../../loader/units.js';
import { watchOptions, type FilterOptions } from '../options.js';
import { note, printJson, printLines } from '../output.js';
import type { Column } from '../table.js';
import { formatEndpoint, formatSettings } from '../text.js';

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

export async function run(options: FilterOptions): Promise<void> {
  const found = flows(watchOptions(options));
  if (options.json) {
    printJson(found);
    return;
  }
  const { formatTable } = await import('../table.js');
  printLines(formatTable(COLUMNS, found));
  if (found.length === 0) note('no connection matches');
}
