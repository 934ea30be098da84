/** Follows many flows at once, and keeps nothing of one that has ended. */
import type { Identity } from '../watch/flow-records.js';
import type { Flow } from '../watch/flows.js';
import type { Reading } from '../watch/time-spent.js';
import type { TraceRecord } from '../watch/trace-records.js';
import { bytesMoved, findingOf, type Finding, type Setting } from './finding.js';
import { Observation } from './observation.js';
import type { Running } from './traits.js';

export interface Explanation extends Identity, Finding {
  id: number;
  /** rate_bps is of these bytes in this time. Flows that followed one another share no time. */
  bytes: number;
  duration_us: number;
}

interface OpenFlow {
  identity: Identity & Running;
  /** At each end of the watch. Most of a server's connections have only these, which cost little. */
  first?: Flow;
  last?: Flow;
  seen?: Observation;
}

function observed({ first, last, seen }: OpenFlow): Observation | undefined {
  if (!last) return seen ?? (first && new Observation(first));
  // Of one that is new, all that is known may be that it began after the watch did.
  const whole = seen ?? new Observation(first ?? { ...last, time_us: 0 });
  whole.add(last);
  whole.receivedBytes = last.bytes_received - (first?.bytes_received ?? 0);
  return whole;
}

export type Host = Pick<Setting, 'netns' | 'tcpWmem'>;

export class Explainer {
  /** How long the watch has been, as far as its records tell. */
  watchedUs = 0;
  readonly #open = new Map<number, OpenFlow>();

  /** `tell` gets each flow as it ends, and the rest at finish(). */
  constructor(
    readonly tell: (explanation: Explanation) => void,
    public host: Host = {},
    readonly wanted: (flow: Identity) => boolean = () => true,
  ) {}

  /** The records of a trace, in order. */
  take(record: TraceRecord): void {
    if (record.type === 'header') {
      this.host = { ...this.host, netns: this.host.netns ?? record.netns };
      return;
    }
    const reachedUs = record.type === 'summary' ? record.duration_us : record.time_us;
    this.watchedUs = Math.max(this.watchedUs, reachedUs);
    if (record.type === 'summary') return;
    const open = this.#open.get(record.flow);
    if (!open) {
      if (record.type === 'flow' && this.wanted(record))
        this.#open.set(record.flow, { identity: record });
    } else if (record.type === 'flow') open.identity = record;
    else if (record.type === 'sample') this.#see(open, record);
    else if (record.type === 'end') this.#end(record.flow, open);
  }

  /** A flow as the watch begins. Here and below, its time must be on the trace's clock. */
  lookFirst(flow: Flow): void {
    this.#open.set(flow.id, { identity: flow, first: flow });
  }

  /** A flow as the watch ends. */
  lookLast(flow: Flow): void {
    const open: OpenFlow = this.#open.get(flow.id) ?? { identity: flow };
    this.#open.set(flow.id, open);
    if (open.identity.cc !== flow.cc) open.identity = flow;
    open.last = flow;
  }

  finish(): void {
    for (const [id, open] of this.#open) this.#end(id, open);
  }

  #see(open: OpenFlow, reading: Reading): void {
    if (open.first) open.seen ??= new Observation(open.first);
    open.seen?.add(reading);
    open.seen ??= new Observation(reading);
  }

  #end(id: number, open: OpenFlow): void {
    this.#open.delete(id);
    const seen = observed(open);
    if (!seen) return;
    const { src, sport, dst, dport, cc, algorithm, params } = open.identity;
    const finding = findingOf(seen, { src, dst, cc, algorithm, params, ...this.host });
    const [bytes, duration_us] = [bytesMoved(seen, finding.cause), seen.durationUs];
    this.tell({ id, src, sport, dst, dport, cc, bytes, duration_us, ...finding });
  }
}
