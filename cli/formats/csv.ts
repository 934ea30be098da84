/** A trace as one table (RFC 4180). Each row says which flow it is about, so it can be filtered. */
import { SAMPLE_FIELDS, type FlowRecord, type TraceRecord } from '../../loader/watch/index.js';
import { asText } from '../terminal/text.js';

const IDENTITY = ['src', 'sport', 'dst', 'dport', 'cc'] as const;
const METRICS = [...SAMPLE_FIELDS.number, ...SAMPLE_FIELDS.string];
const TITLES = ['type', 'time_us', 'flow', ...IDENTITY, ...METRICS, 'event', 'detail'];

/** A spreadsheet would run a cell that starts like a formula, so that gets an apostrophe first. */
export function csvCell(value: string | number | undefined): string {
  if (typeof value !== 'string') return String(value ?? '');
  const text = asText(/^\s*[=+\-@＝＋－＠]/.test(value) ? `'${value}` : value);
  // Semicolons too: in some locales they separate cells.
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function identityCells(flow: FlowRecord | undefined): string {
  return IDENTITY.map((key) => csvCell(flow?.[key])).join();
}

/** Returns a function that gives each record's line, if it has one. */
export function csvEncoder(): (record: TraceRecord) => string {
  const identities = new Map<number, string>();
  const [unknown, noMetrics] = [identityCells(undefined), ','.repeat(METRICS.length - 1)];
  return (record) => {
    if (record.type === 'header') return `${TITLES.join()}\r\n`;
    if (record.type === 'state') return '';
    if (record.type === 'summary') {
      return `summary,${record.duration_us},,${unknown},${noMetrics},,dropped=${record.dropped}\r\n`;
    }
    if (record.type === 'flow') identities.set(record.flow, identityCells(record));
    const start = `${record.type},${record.time_us},${record.flow},${identities.get(record.flow) ?? unknown}`;
    if (record.type === 'end') identities.delete(record.flow);
    if (record.type === 'sample')
      return `${start},${METRICS.map((key) => csvCell(record[key])).join()},,\r\n`;
    if (record.type === 'event')
      return `${start},${noMetrics},${csvCell(record.name)},${csvCell(record.text)}\r\n`;
    return `${start},${noMetrics},,\r\n`;
  };
}
