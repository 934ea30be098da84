/** The table of `cwnd flows`. Rates and limits take more than one look. */
import { setTimeout } from 'node:timers/promises';
import { monotonicUs } from '../../loader/base/index.js';
import { Observation } from '../../loader/explain/index.js';
import { formatDuration, formatRate } from '../../loader/input/index.js';
import { socketHolders } from '../../loader/system/index.js';
import {
  INFINITE_SSTHRESH,
  LIMITS,
  type Flow,
  type FlowReader,
  type Limit,
} from '../../loader/watch/index.js';
import { describeLimit, formatEndpoint, formatPercent, formatSettings } from '../terminal/text.js';
import { formatTable, type Column } from './table.js';

const WATCH_US = 500_000;
const LOOK_MS = 50;

interface Row extends Flow {
  rateBps: number;
  limit: Limit;
  process: string | undefined;
}

const COLUMNS: Column<Row>[] = [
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
  {
    title: 'LOSS',
    cell: ({ retransmits, bytes_acked, mss }) =>
      retransmits > 0 ? formatPercent(retransmits / (retransmits + bytes_acked / mss), 2) : null,
    right: true,
  },
  { title: 'RATE', cell: ({ rateBps }) => (rateBps > 0 ? formatRate(rateBps) : null), right: true },
  {
    title: 'LIMITED BY',
    cell: ({ limit }) =>
      limit === 'receiving' ? `${describeLimit(limit)} (receiving)` : describeLimit(limit),
  },
  { title: 'PROCESS', cell: (flow) => flow.process },
  { title: 'STATE', cell: (flow) => formatSettings(flow.state) },
];

function rowOf(flow: Flow, seen: Observation, receivedBefore: number): Omit<Row, 'process'> {
  const { spent, durationUs, bytes } = seen;
  const most =
    durationUs > 0 ? LIMITS.reduce((a, b) => (spent[b] > spent[a] ? b : a)) : flow.limited_by;
  // One that sent something and then had no more was not idle.
  const limit = most === 'idle' && bytes > 0 ? 'application' : most;
  const moved = limit === 'receiving' ? flow.bytes_received - receivedBefore : bytes;
  return { ...flow, limit, rateBps: (moved * 8e6) / Math.max(durationUs, 1) };
}

export async function flowLines(reader: FlowReader): Promise<string[]> {
  const watched = new Map<number, { seen: Observation; received: number }>();
  let flows: Flow[];
  for (const endUs = monotonicUs() + WATCH_US; ;) {
    flows = reader.read();
    const time_us = monotonicUs();
    for (const flow of flows) {
      const known = watched.get(flow.id);
      if (known) known.seen.add({ ...flow, time_us });
      else
        watched.set(flow.id, {
          seen: new Observation({ ...flow, time_us }),
          received: flow.bytes_received,
        });
    }
    if (flows.length === 0 || time_us >= endUs) break;
    await setTimeout(LOOK_MS);
  }
  const holders = socketHolders(new Set(flows.map(({ inode }) => inode).filter(Boolean)));
  const rows = flows.flatMap((flow) => {
    const known = watched.get(flow.id);
    return known
      ? { ...rowOf(flow, known.seen, known.received), process: holders.get(flow.inode) }
      : [];
  });
  return formatTable(COLUMNS, rows);
}
