/** What a line of the dashboard's tables stands for. */
import { shownRttUs, Tally, type Flow, type Limit, type Step } from '../../loader/watch/index.js';
import { Gauge, type Rates } from './gauge.js';

/** How many looks a sparkline shows. */
export const SPARK_POINTS = 20;

export interface Row {
  /** The same from one refresh to the next, so that the selection can stay on it. */
  readonly id: number | string;
  /** What it was last sorted by. */
  rank: number | string | undefined;
  readonly rates: Rates;
  /** 0 if there is none yet. */
  readonly rttUs: number;
  readonly queueUs: number;
  readonly limit: Limit;
  /** Whether it delivers nothing, and waits for a retransmission timer. */
  readonly timedOut: boolean;
  /** Oldest first. */
  readonly spark: readonly number[];
}

/** A rate can cover more time than the last step, and what has a rate is not idle. */
export function limitOf(step: Tally, stepUs: number, { sentBps, receivedBps }: Rates): Limit {
  const limit = step.limit(stepUs);
  if (limit !== 'idle' || sentBps + receivedBps === 0) return limit;
  return receivedBps > sentBps ? 'receiving' : 'application';
}

export const emptyTally = (): Tally => new Tally('', null, null);

/** What groups are made of: one flow, or like flows that have ended. */
export abstract class FlowRow implements Row {
  rank: number | string | undefined;
  readonly rates = new Gauge();
  readonly spark: number[] = [];
  /** What it did between the last two looks, and the time between those. */
  step = emptyTally();
  stepUs = 0;
  abstract readonly closed: boolean;
  #next: Tally | undefined;

  constructor(
    readonly id: number | string,
    public flow: Flow,
  ) {}

  /** What it has done since the last look counts at the next. */
  add(...[flow, before, ended]: Parameters<Step>): void {
    (this.#next ??= emptyTally()).add(flow, before, ended);
  }

  look(stepUs: number): void {
    this.step = this.#next ?? emptyTally();
    // It still has its RTT.
    if (!this.#next) this.step.add(this.flow, this.flow, false);
    this.#next = undefined;
    this.stepUs = stepUs;
    if (stepUs > 0) this.rates.add(this.step, stepUs, this.closed ? 0 : this.rttUs);
  }

  get rttUs(): number {
    return shownRttUs(this.flow);
  }

  get queueUs(): number {
    return Math.max(this.rttUs - this.flow.min_rtt_us, 0);
  }

  get limit(): Limit {
    return this.stepUs > 0 ? limitOf(this.step, this.stepUs, this.rates) : this.flow.limited_by;
  }

  get timedOut(): boolean {
    const { ca_state, in_flight } = this.flow;
    return !this.closed && ca_state === 'loss' && in_flight > 0 && this.rates.sentBps === 0;
  }
}

/** The rate in the direction that has more. */
export function mainRateBps({ rates }: Row): number {
  return Math.max(rates.sentBps, rates.receivedBps);
}

export function meanUs({ rttWeight }: Tally, sum: number): number {
  return rttWeight > 0 ? sum / rttWeight : 0;
}

export function perSecond(count: number, us: number): number {
  return us > 0 ? (count * 1e6) / us : 0;
}
