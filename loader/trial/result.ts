/** What `cwnd try` finds, as it prints and stores it. docs/advice.md defines each field. */
import type { TrySelection } from '../steer/try-traffic.js';
import type { UnreturnedFlow } from '../steer/turns.js';
import type { Filter } from '../watch/filter.js';
import type { Limit } from '../watch/flow-records.js';

export const TRY_FORMAT = 1;
export const TRY_VERDICTS = ['better', 'worse', 'same', 'undecided'] as const;

/** All the matching traffic, in the part of a period that counts. */
export interface Period {
  /** Whether it ran the algorithm on trial, or the other. */
  on_trial: boolean;
  /** Where that part begins, since the try did. */
  start_us: number;
  measured_us: number;
  bytes: number;
  goodput_bps: number;
  /** The mean, by bytes. Null if nothing was sent. */
  rtt_us: number | null;
  segments: number;
  retransmits: number;
  /** How much of the time the algorithm or the path held the traffic back, and what did otherwise. */
  network_share: number;
  other_limit: Limit;
}

/**
 * The geometric mean over pairs of periods, with its 95% interval. Null with too few of them, and
 * the interval alone where it is too wide to mean anything.
 */
export interface Ratio {
  mean: number | null;
  low: number | null;
  high: number | null;
}

export interface Judgement {
  verdict: (typeof TRY_VERDICTS)[number];
  reason: string;
  /** The algorithm on trial over the other. */
  ratios: Record<'goodput' | 'rtt' | 'retransmit_rate', Ratio>;
}

export interface TryResult extends Judgement {
  format: number;
  /** In ISO 8601. */
  start: string;
  kernel: string;
  /** Kernel names. `against` is several if the connections' own algorithms differed. */
  cc: string;
  against: string[];
  filter: Filter;
  /** The namespaces and workload, as they were given. Version 0.2 did not store this. */
  selection?: TrySelection;
  period_us: number;
  /** The start of each period, which is left out. */
  settling_us: number;
  periods: number;
  by_period: Period[];
  /** Whether it left a rule, and then the lines that would make that last in cwnd.toml. */
  kept: boolean;
  config?: string;
  /** Whether something else ended it, which `reason` then names. Version 0.2 stored neither of these. */
  aborted?: boolean;
  /** The connections that the kernel would not give their own algorithm back. */
  unreturned?: UnreturnedFlow[];
  warnings: string[];
}
