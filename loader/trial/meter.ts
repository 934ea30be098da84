/** Adds up what the matching flows do in a period. A trace, so that short flows count too. */
import { addDelivery, noDelivery } from '../watch/delivery.js';
import { LIMITS, type Limit } from '../watch/flow-records.js';
import type { Flow } from '../watch/flows.js';
import { addTimeSpent, noTimeSpent, type Reading, type TimeSpent } from '../watch/time-spent.js';
import type { StreamRecord } from '../watch/trace-records.js';
import type { Period } from './result.js';

const NETWORK: readonly Limit[] = ['cwnd', 'pacing', 'local_queue'];

interface Share {
  bytes: number;
  spent: TimeSpent;
  cappedUs: number;
  /** It began or ended in the period, so the rest of that was not its idleness. */
  brief: boolean;
}

export class Meter {
  readonly #last = new Map<number, Reading>();
  readonly #shares = new Map<number, Share>();
  #fromUs = Infinity;
  #totals = noDelivery();

  /** `open` are the flows as they were when the trace began. Any other starts from nothing. */
  constructor(open: readonly Flow[]) {
    for (const flow of open) this.#last.set(flow.id, { ...flow, time_us: 0 });
  }

  /** What happens from this time on counts. */
  begin(fromUs: number): void {
    this.#fromUs = fromUs;
    this.#shares.clear();
    this.#totals = noDelivery();
  }

  take(record: StreamRecord): void {
    if (record.type === 'end') {
      this.#last.delete(record.flow);
      const share = this.#shares.get(record.flow);
      if (share) share.brief = true;
    }
    if (record.type !== 'sample') return;
    const before = this.#last.get(record.flow);
    this.#last.set(record.flow, record);
    if (record.time_us < this.#fromUs) return;
    const bytes = addDelivery(this.#totals, before, record);

    const share = this.#shares.get(record.flow) ?? {
      bytes: 0,
      spent: noTimeSpent(),
      cappedUs: 0,
      brief: !before,
    };
    this.#shares.set(record.flow, share);
    share.bytes += bytes;
    if (!before) return;
    addTimeSpent(share.spent, before, record);
    if (record.pacing_cap_bps) share.cappedUs += record.time_us - before.time_us;
  }

  get bytes(): number {
    return this.#totals.bytes;
  }

  /** Counts the time of those flows that have data waiting, whether or not they have heard an ACK. */
  look(open: readonly Flow[], time_us: number): void {
    for (const flow of open)
      if (NETWORK.includes(flow.limited_by))
        this.take({ ...flow, type: 'sample', flow: flow.id, time_us });
  }

  /** By bytes, so that a few small flows do not hide a large one, nor the reverse. */
  #limits(measuredUs: number): Pick<Period, 'network_share' | 'other_limit'> {
    const others = noTimeSpent();
    let [weights, weighted, networkUs] = [0, 0, 0];
    for (const { bytes, spent, cappedUs, brief } of this.#shares.values()) {
      const ownUs = NETWORK.reduce((sum, limit) => sum + spent[limit], -cappedUs);
      const lifeUs = Math.max(
        LIMITS.reduce((sum, limit) => sum + spent[limit], 0),
        brief ? 1 : measuredUs,
      );
      const weight = Math.max(bytes, 1);
      networkUs += ownUs;
      weights += weight;
      weighted += (weight * ownUs) / lifeUs;
      for (const limit of LIMITS)
        if (!NETWORK.includes(limit)) others[limit] += (weight * spent[limit]) / lifeUs;
      others.pacing += (weight * cappedUs) / lifeUs;
    }
    const share = Math.min(weighted / Math.max(weights, 1), networkUs / measuredUs, 1);
    return {
      network_share: Number(Math.max(share, 0).toFixed(3)),
      other_limit: LIMITS.reduce((a, b) => (others[b] > others[a] ? b : a)),
    };
  }

  end(toUs: number): Omit<Period, 'on_trial' | 'start_us'> {
    const { segments, retransmits, rttBytes } = this.#totals;
    const [bytes, measured_us] = [Math.max(this.#totals.bytes, 0), Math.round(toUs - this.#fromUs)];
    return {
      measured_us,
      bytes,
      goodput_bps: Math.round((bytes * 8e6) / measured_us),
      rtt_us: bytes > 0 && rttBytes > 0 ? Math.max(Math.round(rttBytes / bytes), 1) : null,
      segments: Math.max(Math.round(segments), 0),
      retransmits: Math.max(retransmits, 0),
      ...this.#limits(measured_us),
    };
  }
}
