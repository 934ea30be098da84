import type { TraceRecord } from '../../loader/watch/index.js';
import { toJson } from '../terminal/output.js';

/** Nearly every record is a sample, and a template writes one in half the time of JSON.stringify. */
export function jsonLine(record: TraceRecord): string {
  if (record.type !== 'sample') return `${toJson(record)}\n`;
  return (
    `{"type":"sample","flow":${record.flow},"time_us":${record.time_us},"cwnd":${record.cwnd}` +
    `,"ssthresh":${record.ssthresh},"rtt_us":${record.rtt_us},"srtt_us":${record.srtt_us}` +
    `,"min_rtt_us":${record.min_rtt_us},"in_flight":${record.in_flight},"sacked":${record.sacked},"retransmits":${record.retransmits}` +
    `,"delivery_rate_bps":${record.delivery_rate_bps},"bytes_acked":${record.bytes_acked},"mss":${record.mss}` +
    `,"ca_state":"${record.ca_state}","limited_by":"${record.limited_by}"}\n`
  );
}
