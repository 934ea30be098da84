/** Decodes the parts that snapshots and traces share: who a flow is, and how it is doing. */
import { NAME_SIZE } from '../algorithm/names.js';
import type { Layout } from '../btf/layout.js';
import { tickUs } from '../system/kernel.js';
import type { Place } from '../workload/workloads.js';

/** enum tcp_ca_state. */
const CA_STATES = ['open', 'disorder', 'cwr', 'recovery', 'loss'] as const;

/** enum limit. */
export const LIMITS = [
  'idle',
  'application',
  'send_buffer',
  'receiver',
  'cwnd',
  'pacing',
  'local_queue',
  'receiving',
] as const;
export type Limit = (typeof LIMITS)[number];

/** What ssthresh is until a flow first leaves slow start. */
export const INFINITE_SSTHRESH = 0x7fffffff;

export interface Identity {
  src: string;
  sport: number;
  dst: string;
  dport: number;
  /** The kernel name of its algorithm. */
  cc: string;
}

/** Where a flow is, and whose. Where its cgroup names no workload, that is its process. */
export interface Origin extends Place {
  /** Its network namespace, as --netns takes it: the `ip netns` name, or else "net:[INODE]". */
  netns: string;
  /** "name/pid". The name is the process's own choice. */
  process: string | null;
  /** Whether it came from a listener. */
  accepted: boolean;
}

/** What a look at a flow has, and a trace's sample has not. */
export interface Counts {
  bytes_received: number;
  /** Segments with data, retransmissions included. */
  segments_sent: number;
  /** The RTT as the receiver estimates it from arriving data; 0 until it has. */
  rcv_rtt_us: number;
}

export interface Metrics {
  /** In segments, like ssthresh and in_flight. */
  cwnd: number;
  ssthresh: number;
  /** The latest sample. */
  rtt_us: number;
  srtt_us: number;
  min_rtt_us: number;
  in_flight: number;
  /** Segments that have arrived beyond a hole. */
  sacked: number;
  /** Segments retransmitted so far. */
  retransmits: number;
  delivery_rate_bps: number;
  bytes_acked: number;
  /** Bytes in a segment. */
  mss: number;
  ca_state: (typeof CA_STATES)[number];
  /** What keeps it from sending more, at this instant. */
  limited_by: Limit;
  /**
   * The kernel's chronographs, which the traces of 0.1.0 lack: the time so far with data to
   * deliver, and the parts of that in which each of the two buffers had stopped the flow.
   */
  busy_us?: number;
  rwnd_limited_us?: number;
  sndbuf_limited_us?: number;
  /** With limited_by "send_buffer": its size, and whether the program set that with SO_SNDBUF. */
  sndbuf_bytes?: number;
  sndbuf_locked?: boolean;
  /** With "receiver": the window that it offers. */
  rwnd_bytes?: number;
  /** With "pacing": SO_MAX_PACING_RATE, if the flow is at that. */
  pacing_cap_bps?: number;
}

/** What has reached the receiver. bytes_acked alone stalls at a hole for round trips, then jumps. */
export function deliveredBytes({ bytes_acked, sacked, mss }: Metrics): number {
  return bytes_acked + sacked * mss;
}

/** As in bpf/watch/limit.h: less than this is a request. */
const DOWNLOAD_BYTES = 65536;

/** A download gets no ACKs, so its smoothed RTT is as old as its request. */
export function shownRttUs(flow: Metrics & Partial<Counts>): number {
  const downloads =
    (flow.limited_by === 'receiving' || flow.limited_by === 'idle') &&
    (flow.bytes_received ?? 0) > Math.max(flow.bytes_acked, DOWNLOAD_BYTES);
  return (downloads && flow.rcv_rtt_us) || flow.srtt_us;
}

/** RFC 5952 text. An IPv4-mapped address is shown as the IPv4 address that is on the wire. */
export function formatAddress(data: DataView, at: number): string {
  if (!data.getUint32(at) && !data.getUint32(at + 4) && data.getUint32(at + 8) === 0xffff) {
    const ip = data.getUint32(at + 12);
    return `${ip >>> 24}.${(ip >>> 16) & 255}.${(ip >>> 8) & 255}.${ip & 255}`;
  }
  const groups = Array.from({ length: 8 }, (_, i) => data.getUint16(at + 2 * i).toString(16));
  return new URL(`http://[${groups.join(':')}]`).hostname.slice(1, -1);
}

/** Flows share few addresses and names, so each 16-byte value is turned into text once. */
function cached(decode: (data: DataView, at: number) => string): typeof decode {
  const cache = new Map<number, { words: number[]; text: string }>();
  return (data, at) => {
    const a = data.getInt32(at, true);
    const b = data.getInt32(at + 4, true);
    const c = data.getInt32(at + 8, true);
    const d = data.getInt32(at + 12, true);
    const key = (Math.imul(a ^ Math.imul(b ^ Math.imul(c, 31), 31), 31) ^ d) >> 1;
    const hit = cache.get(key);
    if (hit?.words[0] === a && hit.words[1] === b && hit.words[2] === c && hit.words[3] === d) {
      return hit.text;
    }
    if (cache.size >= 1 << 16) cache.clear();
    const text = decode(data, at);
    cache.set(key, { words: [a, b, c, d], text });
    return text;
  };
}

function decodeName(data: DataView, at: number): string {
  const bytes = new Uint8Array(data.buffer, data.byteOffset + at, NAME_SIZE);
  return Buffer.from(bytes).toString().replace(/\0.*/s, '');
}

export interface Holder {
  pid: number;
  name: string;
  /** "name/pid", or only the name for one outside our pid namespace. */
  process: string;
}

/** Reads the `struct process` at `path`. Undefined if none is known. */
export function processReader(
  layout: Layout,
  path: string,
): (data: DataView, base: number) => Holder | undefined {
  const [nameAt, pidAt] = [layout.offset(`${path}.name`), layout.offset(`${path}.pid`)];
  const nameOf = cached(decodeName);
  const recent = new Map<number, Holder>();
  return (data, base) => {
    const pid = data.getUint32(base + pidAt, true);
    if (pid === 0 && data.getUint8(base + nameAt) === 0) return undefined;
    const name = nameOf(data, base + nameAt);
    let holder = recent.get(pid);
    if (holder?.name === name) return holder;
    if (recent.size >= 1 << 12) recent.clear();
    recent.set(pid, (holder = { pid, name, process: pid === 0 ? name : `${name}/${pid}` }));
    return holder;
  };
}

/** Fills in the fields of a record that is being built. */
export type Filler<Fields> = <T extends object>(
  record: T,
  data: DataView,
  base: number,
) => T & Fields;

/** For a record with the members `ends` and `cc`. */
export function identityFiller(layout: Layout): Filler<Identity> {
  const [address, name] = [cached(formatAddress), cached(decodeName)];
  const [src, dst, cc] = [
    layout.offset('ends.src'),
    layout.offset('ends.dst'),
    layout.offset('cc'),
  ];
  const [sport, dport] = [layout.offset('ends.sport'), layout.offset('ends.dport')];
  return <T extends object>(record: T, data: DataView, base: number) => {
    const flow = record as T & Identity;
    flow.src = address(data, base + src);
    flow.sport = data.getUint16(base + sport, true);
    flow.dst = address(data, base + dst);
    flow.dport = data.getUint16(base + dport, true);
    flow.cc = name(data, base + cc);
    return flow;
  };
}

/** For a record with the member `metrics`. */
export function metricsFiller(layout: Layout, tick = tickUs()): Filler<Metrics> {
  const at = (name: string): number => layout.offset(`metrics.${name}`);
  const [cwnd, ssthresh, inFlight] = [at('cwnd'), at('ssthresh'), at('in_flight')];
  const [rtt, srtt, minRtt] = [at('rtt_us'), at('srtt_us'), at('min_rtt_us')];
  const [mss, segments, interval] = [at('mss'), at('rate_segments'), at('rate_interval_us')];
  const [retransmits, caState, limit] = [at('retransmits'), at('ca_state'), at('limit.limit')];
  const [size, locked] = [layout.reader('metrics.limit.size'), at('limit.locked')];
  const [busy, rwnd, sndbuf] = [at('ticks.busy'), at('ticks.rwnd'), at('ticks.sndbuf')];
  const sacked = at('sacked');
  const bytesAcked = layout.reader('metrics.bytes_acked');
  return <T extends object>(record: T, data: DataView, base: number) => {
    const flow = record as T & Metrics;
    const bits = 8 * data.getUint32(base + mss, true) * data.getUint32(base + segments, true);
    const us = data.getUint32(base + interval, true);
    flow.cwnd = data.getUint32(base + cwnd, true);
    flow.ssthresh = data.getUint32(base + ssthresh, true);
    flow.rtt_us = data.getUint32(base + rtt, true);
    flow.srtt_us = data.getUint32(base + srtt, true);
    flow.min_rtt_us = data.getUint32(base + minRtt, true);
    flow.in_flight = data.getUint32(base + inFlight, true);
    flow.sacked = data.getUint32(base + sacked, true);
    flow.retransmits = data.getUint32(base + retransmits, true);
    flow.delivery_rate_bps = us === 0 ? 0 : Math.round((bits * 1e6) / us);
    flow.bytes_acked = bytesAcked(data, base);
    flow.mss = data.getUint32(base + mss, true);
    flow.ca_state = CA_STATES[data.getUint32(base + caState, true)] ?? 'open';
    flow.limited_by = LIMITS[data.getUint32(base + limit, true)] ?? 'idle';
    flow.busy_us = tick * data.getUint32(base + busy, true);
    flow.rwnd_limited_us = tick * data.getUint32(base + rwnd, true);
    flow.sndbuf_limited_us = tick * data.getUint32(base + sndbuf, true);
    if (flow.limited_by === 'send_buffer') {
      flow.sndbuf_bytes = size(data, base);
      flow.sndbuf_locked = data.getUint8(base + locked) !== 0;
    } else if (flow.limited_by === 'receiver') {
      flow.rwnd_bytes = size(data, base);
    } else if (flow.limited_by === 'pacing' && size(data, base) > 0) {
      flow.pacing_cap_bps = 8 * size(data, base);
    }
    return flow;
  };
}
