/** Flows summed up for the screen. The sums are those of `cwnd flows --by`. */
import { groupKey, type Flow, type Grouping, type Limit } from '../../loader/watch/index.js';
import type { Rates } from './gauge.js';
import {
  emptyTally,
  limitOf,
  meanUs,
  perSecond,
  SPARK_POINTS,
  type FlowRow,
  type Row,
} from './row.js';
import type { FlowSource } from './source.js';

export class GroupRow implements Row {
  rank: number | string | undefined;
  members: FlowRow[] = [];
  rates: Rates = { sentBps: 0, receivedBps: 0, recentBps: 0, segments: 0, retransmits: 0 };
  open = 0;
  newPerSecond = 0;
  rttUs = 0;
  queueUs = 0;
  limit: Limit = 'idle';
  timedOut = false;
  /** Its rate at each look. */
  spark: number[] = [];

  constructor(
    readonly id: string,
    readonly key: string,
  ) {}

  /** Works out its figures from its members. */
  sum(stepUs: number): this {
    const step = emptyTally();
    const rates = { sentBps: 0, receivedBps: 0, recentBps: 0, segments: 0, retransmits: 0 };
    this.open = 0;
    for (const member of this.members) {
      step.merge(member.step);
      if (!member.closed) this.open++;
      rates.sentBps += member.rates.sentBps;
      rates.receivedBps += member.rates.receivedBps;
      rates.recentBps += member.rates.recentBps;
      rates.segments += member.rates.segments;
      rates.retransmits += member.rates.retransmits;
    }
    this.rates = rates;
    this.newPerSecond = perSecond(step.opened, stepUs);
    this.rttUs = meanUs(step, step.rttSum);
    this.queueUs = meanUs(step, step.queueSum);
    this.limit = limitOf(step, stepUs, rates);
    this.timedOut = rates.sentBps === 0 && this.members.some((member) => member.timedOut);
    return this;
  }

  /** The values that its members have, those with most traffic first. */
  distinct(valueOf: (flow: Flow) => string | null): string[] {
    const weights = new Map<string, number>();
    for (const { flow, rates } of this.members) {
      const value = valueOf(flow);
      if (value) weights.set(value, (weights.get(value) ?? 0) + rates.recentBps);
    }
    return [...weights].sort(([, a], [, b]) => b - a).map(([value]) => value);
  }
}

/** Workloads of two kinds can have one name, and are two groups. */
export function groupIdOf(by: Grouping, flow: Flow): string {
  const key = groupKey(by, flow);
  return by === 'workload' ? `${flow.workload_kind ?? ''} ${key}` : key;
}

/** The groups of one grouping, which keep their place and their past from look to look. */
export class GroupRows {
  readonly #groups = new Map<string, GroupRow>();
  #looks = -1;

  constructor(readonly by: Grouping) {}

  of(members: readonly FlowRow[], { looks, stepUs }: FlowSource): GroupRow[] {
    const groups = this.#groups;
    for (const group of groups.values()) group.members = [];
    for (const member of members) {
      const id = groupIdOf(this.by, member.flow);
      let group = groups.get(id);
      if (!group) groups.set(id, (group = new GroupRow(id, groupKey(this.by, member.flow))));
      group.members.push(member);
    }
    for (const group of groups.values()) {
      if (group.members.length === 0) groups.delete(group.id);
      const { sentBps, receivedBps } = group.sum(stepUs).rates;
      if (looks === this.#looks) continue;
      // A replay has jumped.
      if (looks > this.#looks + 1) group.spark = [];
      if (group.spark.push(sentBps + receivedBps) > SPARK_POINTS) group.spark.shift();
    }
    this.#looks = looks;
    return [...groups.values()];
  }
}
