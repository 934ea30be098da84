/** The result format. docs/lab.md defines each figure. */
import type { Finding } from '../../loader/explain/index.js';
import type { TransferSummary } from '../../loader/watch/index.js';
import type { FlowSpec, Scenario } from '../scenario/scenario.js';
import type { Columns, FlowEvent, FlowSamples } from './recording.js';

export const RESULT_FORMAT = 1;

/** Ratios run from 0 to 1. Null stands for a figure that the run gave nothing to measure. */
export interface LinkResult {
  utilization: number;
  loss_rate: number;
  random_loss_rate: number;
  queue_loss_rate: number;
  /** Absent from the results of 0.1.0. */
  policer_loss_rate?: number;
  queue_fill_min: number;
  queue_fill_mean: number;
  queue_fill_max: number;
  /** Packets that the queue dropped, and that the loss model took. */
  drops: number;
  random_drops: number;
  /** Packets that the queue marked. Absent from the results of 0.2.0 and before. */
  marks?: number;
  congestion_events: number;
  drops_per_event: number | null;
  loss_event_distance_us: number | null;
  trace: Columns<'time_us' | 'queue_fill_min' | 'queue_fill_mean' | 'queue_fill_max'>;
}

/** A part of a run, in times from its start. */
export interface Period {
  from_us: number;
  to_us: number;
}

/** Of those that finished, and quantiles of all: null if too many did not finish to tell. */
export interface TransferTimes {
  count: number;
  p50_us: number | null;
  p95_us: number | null;
}

export interface FlowTransfers extends Omit<TransferSummary, 'by_size'> {
  by_size: (TransferTimes & { min_bytes: number; max_bytes: number | null })[];
}

/** The rounds of an incast. The quantiles allow for one that did not finish. */
export interface Rounds extends TransferTimes {
  unfinished: number;
  mean_us: number | null;
  max_us: number | null;
  /** The bytes of the rounds that finished, over their time. */
  goodput_bps: number | null;
}

/** A row for each transfer, in the order that they began, as the traffic generator timed it. */
export interface Completions {
  start_us: number[];
  bytes: number[];
  /** Null if it did not finish. */
  duration_us: (number | null)[];
  /** Of an incast, from 1. */
  round?: number[];
  /** If the flow has a range of RTTs. */
  base_rtt_us?: number[];
}

export interface FlowResult {
  cc: string;
  type: FlowSpec['type'];
  /** What its figures cover. Absent from the results of 0.2.0 and before. */
  period?: Period;
  goodput_bps: number;
  cwnd_mean: number | null;
  rtt_mean_us: number | null;
  rtt_p50_us: number | null;
  rtt_p95_us: number | null;
  rtt_p99_us: number | null;
  retransmits: number | null;
  retransmit_rate: number | null;
  /** Transfers or responses completed, and their mean and 95th-percentile time. */
  completed: number;
  completion_us: number | null;
  completion_p95_us: number | null;
  /** Those that were begun and not completed. Absent from the results of 0.2.0 and before. */
  unfinished?: number;
  /** As the kernel timed them, if it did. */
  transfers?: FlowTransfers;
  rounds?: Rounds;
  /** Absent if it had no transfer, and from older results. */
  completions?: Completions;
  /** How many rows did not fit there, if any. */
  completions_omitted?: number;
  convergence_80_us: number | null;
  convergence_95_us: number | null;
  /** What `cwnd explain` says of it after the warm-up. Absent from the results of 0.1.0. */
  finding?: Finding;
  /** How often the algorithm made each kind of decision. */
  decisions: Record<string, number>;
  /** For each kind, the sum of each of its numeric fields. */
  decision_totals: Record<string, Record<string, number>>;
  /** How many events did not fit in the trace. Absent from the results of 0.2.0 and before. */
  events_omitted?: number;
  trace: FlowSamples & { events: FlowEvent[] };
}

export interface Measurements {
  /** The first of `links`. */
  link: Omit<LinkResult, 'trace'>;
  links: LinkResult[];
  flows: FlowResult[];
  jain_index: number | null;
  /** When all the flows of that index ran, or null if never. Absent from 0.2.0 and before. */
  jain_period?: Period | null;
}

/** What a run's algorithms printed with bpf_printk. */
export interface Printed {
  /** The first of them. */
  lines: { time_us: number; text: string }[];
  /** How many calls there were in all. */
  count: number;
}

/** What an engine returns for one run. */
export interface Outcome {
  kernel: string;
  sysctls: Record<string, string>;
  run: Measurements & Pick<Run, 'seed' | 'printk'>;
  warnings: string[];
}

export interface Run extends Measurements {
  /** Its place in the whole sweep, and its index in `points`. */
  index: number;
  point: number;
  seed: number;
  /** The names of the files that it kept, which are beside the result. */
  kept?: { trace?: string; pcap?: string; printk?: string };
  /** Only if an algorithm can print, and not on the live engine. */
  printk?: Printed;
}

export interface Estimate {
  mean: number;
  /** Half the width of the 95% confidence interval; null for a single run. */
  ci95: number | null;
  min: number;
  max: number;
  n: number;
}

/** One combination of the swept settings. */
export interface Point {
  settings: Record<string, string | number | boolean>;
  scenario: Scenario;
  sysctls: Record<string, string>;
  /** By metric, such as "link.utilization" or "flow.1.goodput_bps". */
  summary: Record<string, Estimate>;
}

export interface Expectation {
  metric: string;
  min?: number | undefined;
  max?: number | undefined;
  /** Whether it must hold for each run, or for the mean of a point's runs. */
  of: 'every' | 'mean';
  /** Only for points with these settings. */
  where: Record<string, string | number | boolean>;
}

export interface Verdict extends Expectation {
  point: number;
  /** The value furthest out, or the mean. */
  value: number | null;
  passed: boolean;
}

export interface LabResult {
  format: number;
  /** Identifies the scenario, code and kernel. Only shards of one plan can be merged. */
  plan: string;
  name: string;
  engine: 'virtual' | 'live' | 'model';
  /** The release that it ran on, or that the model follows. */
  kernel: string;
  /** On the model: the kernel's algorithms, such as "kernel:bbr", for which others stood in. */
  stand_ins?: string[];
  /** Those of the first point, for the common case that there is just one. */
  scenario: Scenario;
  sysctls: Record<string, string>;
  /** Of the first run at each point. The others count up from it. */
  seed: number;
  /** In the whole plan. A shard holds fewer. */
  total_runs: number;
  points: Point[];
  runs: Run[];
  expect: Expectation[];
  verdicts: Verdict[];
  warnings: string[];
}
