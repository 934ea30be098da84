import type { SampleRecord, TraceRecord } from '../../loader/watch/index.js';
import { toJson } from '../terminal/output.js';

function sizeOfLimit({
  sndbuf_bytes,
  sndbuf_locked,
  rwnd_bytes,
  pacing_cap_bps,
}: SampleRecord): string {
  if (sndbuf_bytes !== undefined)
    return `,"sndbuf_bytes":${sndbuf_bytes},"sndbuf_locked":${String(sndbuf_locked)}`;
  if (rwnd_bytes !== undefined) return `,"rwnd_bytes":${rwnd_bytes}`;
  return pacing_cap_bps === undefined ? '' : `,"pacing_cap_bps":${pacing_cap_bps}`;
}

/** Nearly every record is a sample, and a template writes one in half the time of JSON.stringify. */
export function jsonLine(record: TraceRecord): string {
  if (record.type !== 'sample') return `${toJson(record)}\n`;
  return (
    `{"type":"sample","flow":${record.flow},"time_us":${record.time_us},"cwnd":${record.cwnd}` +
    `,"ssthresh":${record.ssthresh},"rtt_us":${record.rtt_us},"srtt_us":${record.srtt_us}` +
    `,"min_rtt_us":${record.min_rtt_us},"in_flight":${record.in_flight},"sacked":${record.sacked},"retransmits":${record.retransmits}` +
    `,"delivery_rate_bps":${record.delivery_rate_bps},"bytes_acked":${record.bytes_acked},"mss":${record.mss}` +
    `,"ca_state":"${record.ca_state}","limited_by":"${record.limited_by}"` +
    `,"busy_us":${record.busy_us ?? 0},"rwnd_limited_us":${record.rwnd_limited_us ?? 0}` +
    `,"sndbuf_limited_us":${record.sndbuf_limited_us ?? 0}${sizeOfLimit(record)}}\n`
  );
}
