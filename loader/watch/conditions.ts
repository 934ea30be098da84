/** What `explain` needs of a flow beyond its samples, and how to decode that. */
import { Layout } from '../btf/layout.js';
import type { Btf } from '../btf/btf.js';

/** How a connection is set up, at the time of the record. */
export interface Setup {
  /** What the handshake agreed on. A scale is the power of two by which that end's window counts. */
  sack: boolean;
  scaling: boolean;
  peer_wscale: number;
  own_wscale: number;
  /** The largest segment that the peer or its path takes, and TCP_MAXSEG, or 0 if that is not set. */
  peer_mss: number;
  own_mss: number;
  path_mtu: number;
  /** In segments. */
  cwnd_clamp: number;
  /** The most that may wait unsent, and whether the socket chose that rather than the sysctl. */
  notsent_lowat_bytes: number;
  own_lowat: boolean;
  cork: boolean;
  rto_us: number;
  /** Timeouts in a row. */
  backoffs: number;
  unacked_bytes: number;
  /** Segments that have ever reached the peer, a SYN included. */
  delivered: number;
  /** The largest window that the peer has ever offered. */
  largest_rwnd_bytes: number;
  /** This end as a receiver: its buffer, the largest window that it may offer, and the one it does. */
  rcvbuf_bytes: number;
  rcvbuf_locked: boolean;
  window_clamp_bytes: number;
  offered_bytes: number;
  unread_bytes: number;
  rcv_rtt_us: number;
  rcv_mss: number;
  /** It has data from beyond a segment that is missing. */
  hole: boolean;
}

/** What happened since the flow's last record. These add up. */
export const SIGNS = [
  'span_us',
  /** What the program wrote, and the part of that which followed at once on data from the peer. */
  'written_bytes',
  'prompted_bytes',
  'received_bytes',
  'segments_sent',
  'segments_received',
  /** Retransmissions that the peer reported as duplicates, and segments that it got out of order. */
  'needless',
  'reordered',
  /** Segments that arrived with ECN's mark. */
  'marked',
  /** Waits for Nagle's rule, here and at the peer, and for a cork's timer. */
  'nagle_waits',
  'nagle_us',
  'peer_nagle_waits',
  'peer_nagle_us',
  'cork_waits',
  'cork_us',
  /** With nothing left to send of a write that the kernel had cut short. */
  'dry_us',
  /** With the peer's data arriving with no pause near a round trip long. */
  'flowing_us',
  /** Gaps in what arrived, and those of them that took a round trip to fill. */
  'holes',
  'lasting_holes',
] as const;
export type Signs = Record<(typeof SIGNS)[number], number>;

export interface Conditions extends Setup, Signs {
  /** The most that was written and not yet acknowledged. */
  peak_queued_bytes: number;
  /** If `timed`: the least delay each way, each plus a constant that is not known, modulo 2^32. */
  least_out_us: number;
  least_back_us: number;
  timed: boolean;
}

const SETUP_NUMBERS = [
  ...['peer_wscale', 'own_wscale', 'peer_mss', 'own_mss', 'path_mtu', 'cwnd_clamp', 'rto_us'],
  ...['notsent_lowat_bytes', 'backoffs', 'unacked_bytes', 'delivered', 'largest_rwnd_bytes'],
  ...['rcvbuf_bytes', 'window_clamp_bytes', 'offered_bytes', 'unread_bytes', 'rcv_rtt_us'],
  'rcv_mss',
];

export const CONDITION_FIELDS = {
  number: [...SETUP_NUMBERS, ...SIGNS, 'peak_queued_bytes', 'least_out_us', 'least_back_us'],
  boolean: ['sack', 'scaling', 'own_lowat', 'cork', 'rcvbuf_locked', 'hole', 'timed'],
};

/** Returns `record` with the fields of a conditions_record. */
export function conditionsFiller(
  btf: Btf,
): <T extends object>(record: T, data: DataView, base: number) => T & Conditions {
  const layout = Layout.named(btf, 'conditions_record');
  const readers = (names: readonly string[]): [string, ReturnType<Layout['reader']>][] =>
    names.map((name) => [
      name,
      layout.reader(`${layout.has(`setup.${name}`) ? 'setup' : 'signs'}.${name}`),
    ]);
  const [numbers, booleans] = [readers(CONDITION_FIELDS.number), readers(CONDITION_FIELDS.boolean)];
  // One from JSON has all its properties in line. So many added one by one would make a dictionary.
  const names = [
    'type',
    'flow',
    'time_us',
    ...CONDITION_FIELDS.number,
    ...CONDITION_FIELDS.boolean,
  ];
  const blank = JSON.parse(
    JSON.stringify(Object.fromEntries(names.map((name) => [name, null]))),
  ) as object;
  return <T extends object>(record: T, data: DataView, base: number) => {
    const fields = Object.assign({ ...blank }, record) as Record<string, number | boolean>;
    for (const [name, read] of numbers) fields[name] = read(data, base);
    for (const [name, read] of booleans) fields[name] = read(data, base) !== 0;
    return fields as T & Conditions;
  };
}
