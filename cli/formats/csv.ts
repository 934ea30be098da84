/** A trace as one table (RFC 4180). Each row says which flow it is about, so it can be filtered. */
import {
  SAMPLE_FIELDS,
  withNetns,
  type FlowRecord,
  type HeaderRecord,
  type TraceRecord,
} from '../../loader/watch/index.js';
import { asText } from '../terminal/text.js';

const IDENTITY = ['src', 'sport', 'dst', 'dport', 'cc'] as const;
const METRICS = [...SAMPLE_FIELDS.number, ...SAMPLE_FIELDS.string];
/** These came later, so they are last. */
const ORIGIN = ['netns', 'cgroup', 'workload', 'workload_kind', 'process'] as const;
const TITLES = ['type', 'time_us', 'flow', ...IDENTITY, ...METRICS, 'event', 'detail', ...ORIGIN];

/** A spreadsheet would run a cell that starts like a formula, so that gets an apostrophe first. */
export function csvCell(value: string | number | null | undefined): string {
  if (typeof value !== 'string') return String(value ?? '');
  const text = asText(/^\s*[=+\-@＝＋－＠]/.test(value) ? `'${value}` : value);
  // Semicolons too: in some locales they separate cells.
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** What a flow's rows all have, before their own cells and after. */
function cellsOf(flow: FlowRecord | undefined): [identity: string, origin: string] {
  const cells = (keys: typeof IDENTITY | typeof ORIGIN): string =>
    keys.map((key) => csvCell(flow?.[key])).join();
  return [cells(IDENTITY), `,${cells(ORIGIN)}\r\n`];
}

/** Returns a function that gives each record's line, if it has one. */
export function csvEncoder(): (record: TraceRecord) => string {
  const flows = new Map<number, [string, string]>();
  const [unknown, noMetrics] = [cellsOf(undefined), ','.repeat(METRICS.length - 1)];
  let header: HeaderRecord | undefined;
  return (record) => {
    if (record.type === 'header') {
      header = record;
      return `${TITLES.join()}\r\n`;
    }
    if (record.type === 'state') return '';
    if (record.type === 'summary') {
      return `summary,${record.duration_us},,${unknown[0]},${noMetrics},,dropped=${record.dropped}${unknown[1]}`;
    }
    if (record.type === 'flow') flows.set(record.flow, cellsOf(withNetns(record, header)));
    const [identity, end] = flows.get(record.flow) ?? unknown;
    const start = `${record.type},${record.time_us},${record.flow},${identity}`;
    if (record.type === 'end') flows.delete(record.flow);
    if (record.type === 'sample')
      return `${start},${METRICS.map((key) => csvCell(record[key])).join()},,${end}`;
    if (record.type === 'event')
      return `${start},${noMetrics},${csvCell(record.name)},${csvCell(record.text)}${end}`;
    return `${start},${noMetrics},,${end}`;
  };
}
