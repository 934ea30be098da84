import { deliveredBytes, type Flow, type Metrics } from '../../loader/watch/index.js';

/** How far back the charts go. */
export const HISTORY_US = 60e6;
const SPARK_POINTS = 60;
const DECISIONS = 100;

export interface Point extends Pick<
  Metrics,
  'cwnd' | 'ssthresh' | 'rtt_us' | 'delivery_rate_bps' | 'retransmits'
> {
  timeUs: number;
}

export interface Decision {
  timeUs: number;
  name: string;
  text: string;
}

/** A flow and its recent past. Thousands may be tracked, so only a followed one keeps much. */
export class TrackedFlow {
  process: string | undefined;
  closed = false;
  /** Delivered bits a second, between the last two looks. */
  rateBps = 0;
  /** cwnd at each look, oldest first. */
  readonly spark: number[] = [];
  points: Point[] = [];
  decisions: Decision[] = [];
  #lookedUs: number | undefined;
  #lookedBytes = 0;

  constructor(public flow: Flow) {}

  /** Once for each refresh. */
  look(nowUs: number): void {
    const { cwnd, srtt_us, delivery_rate_bps: kernelRate, limited_by } = this.flow;
    const bytes = deliveredBytes(this.flow);
    const elapsedUs = nowUs - (this.#lookedUs ?? nowUs);
    // Over a round trip or two a flow comes in bursts, and the kernel's figure is the better.
    if (elapsedUs > 4 * srtt_us)
      this.rateBps = (Math.max(bytes - this.#lookedBytes, 0) * 8e6) / elapsedUs;
    else this.rateBps = limited_by === 'idle' ? 0 : kernelRate;
    this.#lookedUs = nowUs;
    this.#lookedBytes = bytes;
    if (this.spark.push(cwnd) > SPARK_POINTS) this.spark.shift();
  }

  addPoint(
    timeUs: number,
    { cwnd, ssthresh, rtt_us, delivery_rate_bps, retransmits }: Metrics,
  ): void {
    const last = this.points.at(-1);
    // A trace of every ACK has far more than a terminal can show.
    if (last && timeUs - last.timeUs < 5000) return;
    this.points.push({ timeUs, cwnd, ssthresh, rtt_us, delivery_rate_bps, retransmits });
    if ((this.points[256]?.timeUs ?? Infinity) < timeUs - HISTORY_US) this.points.splice(0, 256);
  }

  addDecision(decision: Decision): void {
    if (this.decisions.push(decision) > DECISIONS) this.decisions.shift();
  }

  forgetDetail(): void {
    this.points = [];
    this.decisions = [];
  }
}

/** In a word or two: the kernel's recovery state, or else what the algorithm says it is doing. */
export function phaseOf({ flow, closed }: TrackedFlow): string {
  if (closed) return 'closed';
  if (flow.ca_state === 'loss') return 'timeout';
  if (flow.ca_state === 'recovery') return 'recovery';
  if (flow.ca_state === 'cwr') return 'reducing';
  // Without a state of ours, a window under ssthresh proves nothing: BBR's always is.
  if (flow.cwnd < flow.ssthresh && !flow.cc.startsWith('bbr')) return 'slow start';
  const own = flow.state.phase ?? flow.state.region ?? flow.state.action;
  return typeof own === 'string' && own !== 'none' ? own.replaceAll('_', ' ') : 'avoidance';
}
