import type { Declared, Values } from '../algorithm/fields.js';
import { Cleanup } from '../base/cleanup.js';
import { Owners, type Owner } from '../registry/owners.js';
import type { Registration } from '../registry/registry.js';
import { requireBpf } from '../system/kernel.js';
import { Netns } from '../system/netns.js';
import { encodeFilter, encodeNames, type EncodedFilter } from './filter.js';
import type { Counts, Identity, Metrics, Origin } from './flow-records.js';
import type { WatchOptions } from './selection.js';
import { Snapshot } from './snapshot.js';

export interface Flow extends Identity, Origin, Metrics, Counts {
  /** The socket's cookie: unique until reboot, and shown by `ss -e` in hexadecimal as "sk:". */
  id: number;
  /** When the kernel read it, on its monotonic clock. */
  time_us: number;
  /** The socket's inode, as in /proc/PID/fd; 0 once no process has it open. */
  inode: number;
  /** The algorithm's own fields. Empty for one that was not built on cwnd.h. */
  state: Values;
}

export type { WatchOptions };

/** An object that is born with all its properties is built three times as fast. */
export function blankFlow(): Flow {
  // prettier-ignore
  return {
    id: 0, time_us: 0, src: '', sport: 0, dst: '', dport: 0, cc: '',
    cwnd: 0, ssthresh: 0, rtt_us: 0, srtt_us: 0, min_rtt_us: 0, in_flight: 0, sacked: 0,
    retransmits: 0, delivery_rate_bps: 0, bytes_acked: 0, mss: 0,
    ca_state: 'open', limited_by: 'idle', busy_us: 0, rwnd_limited_us: 0, sndbuf_limited_us: 0,
    bytes_received: 0, segments_sent: 0, rcv_rtt_us: 0, inode: 0, accepted: false,
    netns: '', cgroup: null, workload: null, workload_kind: null, process: null, state: {},
  };
}

/** Lists connections again and again. It loads again only when a new algorithm turns up. */
export class FlowReader implements Disposable {
  readonly #netns: Netns;
  readonly #filter: EncodedFilter;
  readonly #owners = new Owners();
  readonly #fields = new Map<string, readonly Declared[]>();
  #loaded: Snapshot | undefined;

  constructor(options: WatchOptions = {}) {
    using cleanup = new Cleanup();
    this.#filter = encodeFilter(options.filter ?? {});
    this.#netns = cleanup.use(Netns.open(options.netns));
    requireBpf('list flows');
    cleanup.move();
  }

  get #snapshot(): Snapshot {
    if (this.#loaded) return this.#loaded;
    this.#owners.refresh('in use');
    return (this.#loaded = this.#open(this.#owners.ids()));
  }

  read(): Flow[] {
    const flows: Flow[] = [];
    const wanted = this.#pass((flow) => flows.push(flow));
    if (!this.#load(wanted)) return flows;
    flows.length = 0;
    this.#pass((flow) => flows.push(flow));
    return flows;
  }

  /** Like read(), but it keeps no flow in memory after its visit. */
  forEach(visit: (flow: Flow) => void): void {
    if (this.#loaded) this.#owners.refresh('in use');
    // With more algorithms than slots, it takes a pass to learn which of them are in use.
    const { slots } = this.#snapshot;
    const all = this.#owners.ids();
    this.#load(all.length <= slots ? all : this.#pass(() => undefined));
    this.#pass(visit);
  }

  #open(owners: readonly number[]): Snapshot {
    return new Snapshot(this.#filter, owners, (id) => this.#owners.get(id)?.stateBytes ?? 0);
  }

  /** False if the iterator can already read the state of these owners. */
  #load(owners: readonly number[]): boolean {
    if (this.#snapshot.covers(owners)) return false;
    const snapshot = this.#open(owners);
    this.#snapshot[Symbol.dispose]();
    this.#loaded = snapshot;
    return true;
  }

  /** Units and help for the `state` of flows on `cc`, as of the last read. */
  stateFields(cc: string): readonly Declared[] {
    return this.#fields.get(cc) ?? [];
  }

  /** Returns the owners that it met, of those whose state can be read. */
  #pass(visit: (flow: Flow) => void): number[] {
    const { layout, identify, measure } = this.#snapshot;
    const [idOf, inodeOf] = [layout.reader('id'), layout.reader('inode')];
    const [timeOf, receivedOf] = [layout.reader('time_us'), layout.reader('bytes_received')];
    const ownerAt = layout.offset('owner');
    const met = new Map<number, Owner | undefined>();
    this.#snapshot.forEach(this.#netns, (data, base, hasState) => {
      const flow = blankFlow();
      flow.id = idOf(data, base);
      flow.time_us = timeOf(data, base);
      flow.inode = inodeOf(data, base);
      flow.bytes_received = receivedOf(data, base);
      identify(flow, data, base);
      measure(flow, data, base);
      const id = data.getUint32(base + ownerAt, true);
      if (!met.has(id)) {
        const owner = this.#owners.get(id);
        met.set(id, owner);
        if (owner) this.#fields.set(flow.cc, owner.state);
      }
      const owner = hasState ? met.get(id) : undefined;
      if (owner) flow.state = owner.decodeState(data, base + layout.size);
      visit(flow);
    });
    return [...met].flatMap(([id, owner]) => (owner ? id : []));
  }

  [Symbol.dispose](): void {
    this.#loaded?.[Symbol.dispose]();
    this.#netns[Symbol.dispose]();
  }
}

/** The TCP connections of a namespace, whichever algorithm they run. */
export function flows(options: WatchOptions = {}): Flow[] {
  using reader = new FlowReader(options);
  return reader.read();
}

/** The connections that run an algorithm. One that keeps no count is looked for by name. */
export function countFlows(registration: Registration): number {
  const counters = registration.counters();
  if (counters) return counters.flows;
  using snapshot = new Snapshot(encodeNames(registration.name), []);
  let count = 0;
  Netns.forEach((netns) => snapshot.forEach(netns, () => count++));
  return count;
}
