import { Cleanup } from './cleanup.js';
import { decodeFields, type Declared, type Values } from './fields.js';
import { encodeFilter, type EncodedFilter, type Filter } from './filter.js';
import type { Identity, Metrics } from './flow-records.js';
import { requireBpf } from './kernel.js';
import { KERNEL_PREFIX } from './names.js';
import { Netns } from './netns.js';
import { Owners } from './owners.js';
import type { Registration } from './registry.js';
import { Snapshot } from './snapshot.js';

export interface Flow extends Identity, Metrics {
  /** The socket's cookie: unique until reboot, and shown by `ss -e` in hexadecimal as "sk:". */
  id: number;
  /** The socket's inode, as in /proc/PID/fd; 0 once no process has it open. */
  inode: number;
  /** The algorithm's own fields. Empty for one that was not built on cwnd.h. */
  state: Values;
}

export interface WatchOptions {
  filter?: Filter | undefined;
  /** A name or a path. The default is the caller's namespace. */
  netns?: string | undefined;
}

/** Lists connections again and again. It loads again only when a new algorithm turns up. */
export class FlowReader implements Disposable {
  readonly #netns: Netns;
  readonly #filter: EncodedFilter;
  readonly #owners = new Owners();
  readonly #fields = new Map<string, readonly Declared[]>();
  #snapshot: Snapshot;

  constructor(options: WatchOptions = {}) {
    using cleanup = new Cleanup();
    this.#filter = encodeFilter(options.filter ?? {});
    this.#netns = cleanup.use(Netns.open(options.netns));
    requireBpf('list flows');
    this.#owners.refresh();
    this.#snapshot = new Snapshot(this.#filter, this.#owners.ids());
    cleanup.move();
  }

  read(): Flow[] {
    const { flows, owners } = this.#pass();
    const wanted = [...owners].filter((id) => this.#owners.get(id));
    if (this.#snapshot.covers(wanted)) return flows;
    const snapshot = new Snapshot(this.#filter, wanted);
    this.#snapshot[Symbol.dispose]();
    this.#snapshot = snapshot;
    return this.#pass().flows;
  }

  /** Units and help for the `state` of flows on `cc`, as of the last read. */
  stateFields(cc: string): readonly Declared[] {
    return this.#fields.get(cc) ?? [];
  }

  #pass(): { flows: Flow[]; owners: Set<number> } {
    const { layout, identify, measure } = this.#snapshot;
    const [idOf, inodeOf, ownerOf] = [
      layout.reader('id'),
      layout.reader('inode'),
      layout.reader('owner'),
    ];
    const flows: Flow[] = [];
    const owners = new Set<number>();
    this.#snapshot.forEach(this.#netns, (data, base, hasState) => {
      const flow = measure(identify({ id: idOf(data, base) }, data, base), data, base) as Flow;
      const owner = ownerOf(data, base);
      const fields = hasState ? this.#owners.get(owner)?.state : undefined;
      flow.inode = inodeOf(data, base);
      flow.state = fields ? decodeFields(fields, data, base + layout.size) : {};
      flows.push(flow);
      if (owner === 0 || owners.has(owner)) return;
      owners.add(owner);
      if (fields) this.#fields.set(flow.cc, fields);
    });
    return { flows, owners };
  }

  [Symbol.dispose](): void {
    this.#snapshot[Symbol.dispose]();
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
  using snapshot = new Snapshot(encodeFilter({ cc: KERNEL_PREFIX + registration.name }), []);
  let count = 0;
  Netns.forEach((netns) => snapshot.forEach(netns, () => count++));
  return count;
}
