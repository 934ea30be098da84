/** A scenario with every unit resolved and every default filled in. Results record this form. */
import type { Settings } from '../../loader/algorithm/index.js';

/** A full-size packet with its Ethernet header, which is what rates and buffers count. */
export const FRAME_BYTES = 1514;
/** Its payload, after IPv4 and TCP with timestamps. */
export const SEGMENT_BYTES = 1448;
/** What one line of a Mahimahi trace lets through. */
export const TRACE_PACKET_BYTES = 1500;

export const QUEUES = ['droptail', 'red', 'codel', 'pie', 'fq_codel'] as const;
export const LOSS_MODELS = ['random', 'bursty', 'periodic'] as const;
export const FLOW_TYPES = ['bulk', 'request', 'udp', 'web'] as const;

export interface LinkChange {
  at_us: number;
  rate_bps?: number | undefined;
  rtt_us?: number | undefined;
  loss?: number | undefined;
}

export interface Link {
  /** For a trace, its mean. */
  rate_bps: number;
  /** The file of a Mahimahi trace. */
  trace?: string;
  /** When each packet may leave, in milliseconds. It loops. Results leave it out. */
  trace_ms?: number[];
  rtt_us: number;
  jitter_us: number;
  buffer_bytes: number;
  /** Set if the buffer counts packets whatever their size. */
  buffer_packets?: number;
  loss: number;
  loss_model: (typeof LOSS_MODELS)[number];
  /** The mean length of a run of losses, in the bursty model. */
  loss_burst: number;
  queue: (typeof QUEUES)[number];
  ecn: boolean;
  target_us?: number | undefined;
  interval_us?: number | undefined;
  red_min: number;
  red_max: number;
  red_probability: number;
  reverse_rate_bps: number;
  reverse_buffer_bytes: number;
  changes: LinkChange[];
}

/** One of the kernel's own, or one to attach: a built-in's name or a file's path. */
export type Algorithm = { kernel: string } | { source: string; params: Settings };

export interface FlowSpec {
  type: (typeof FLOW_TYPES)[number];
  /** The algorithm as the user wrote it, or "udp". */
  cc: string;
  algorithm?: Algorithm;
  /** The links that it crosses, counted from 0. */
  first_link: number;
  last_link: number;
  reverse: boolean;
  /** Its own RTT, if not the sum of its links'. */
  rtt_us?: number | undefined;
  start_us: number;
  stop_us: number;
  /** bulk: all that it sends. request: each response. */
  size_bytes?: number | undefined;
  /** request: the pause between a response and the next request. */
  gap_us: number;
  /** udp: its rate. web: the mean load that it offers. */
  rate_bps?: number | undefined;
}

export interface Scenario {
  duration_us: number;
  /** The first part of the duration, which no figure includes. */
  warmup_us: number;
  links: Link[];
  flows: FlowSpec[];
  /** For both ends of every connection, by name such as "net.ipv4.tcp_sack". */
  sysctls: Record<string, string>;
  /** The most points kept of each trace. */
  trace_points: number;
}

/** A link setting as it stands at `timeUs`. */
export function settingAt(link: Link, key: 'rate_bps' | 'rtt_us' | 'loss', timeUs: number): number {
  const changed = link.changes.findLast((each) => each.at_us <= timeUs && each[key] !== undefined);
  return changed?.[key] ?? link[key];
}

export function linksOf(scenario: Scenario, flow: FlowSpec): Link[] {
  return scenario.links.slice(flow.first_link, flow.last_link + 1);
}

/** A flow's RTT with empty queues. A change to a link's RTT moves every flow's by as much. */
export function baseRttAt(scenario: Scenario, flow: FlowSpec, timeUs: number): number {
  const sum = (at: number): number =>
    linksOf(scenario, flow).reduce((total, link) => total + settingAt(link, 'rtt_us', at), 0);
  return Math.max(0, (flow.rtt_us ?? sum(-1)) + sum(timeUs) - sum(-1));
}

/** The bytes that a link could have sent between two times. */
export function capacityBytes(link: Link, fromUs: number, toUs: number): number {
  const trace = link.trace_ms;
  if (trace) {
    const periodUs = (trace.at(-1) ?? 1) * 1e3;
    const upTo = (us: number): number =>
      Math.floor(us / periodUs) * trace.length +
      trace.filter((ms) => ms * 1e3 <= us % periodUs).length;
    return (upTo(toUs) - upTo(fromUs)) * TRACE_PACKET_BYTES;
  }
  const inside = link.changes.map((each) => each.at_us).filter((at) => at > fromUs && at < toUs);
  return [fromUs, ...inside].reduce(
    (bytes, at, i) => bytes + (settingAt(link, 'rate_bps', at) * ((inside[i] ?? toUs) - at)) / 8e6,
    0,
  );
}
