/** Runs bpf/watch/roll.bpf.c, which keeps a roll of sockets, with their processes and their ends. */
import { Cleanup } from '../base/cleanup.js';
import { Image } from '../btf/image.js';
import { Layout, viewOf } from '../btf/layout.js';
import type { BpfMap } from '../native/bpf-map.js';
import { BpfObject } from '../native/bpf-object.js';
import type { BpfIterator } from '../native/bpf-program.js';
import { getpagesize } from '../native/libc.js';
import { RingBuffer } from '../native/ring-buffer.js';
import { hasFunction, tickUs } from '../system/kernel.js';
import type { Netns } from '../system/netns.js';
import { NetnsFinder } from '../system/netns-finder.js';
import { socketsInUse, socketsOfHost } from '../system/sockstat.js';
import { loadWithPids } from './pids.js';
import type { Scope } from './scope.js';

/** The ends of 30,000 flows: three seconds of a host that opens 5,000 connections to itself each. */
const ENDS_BYTES = 8 << 20;

/** Enters the sockets that are open, in `only` or in every namespace. */
function enterOpen(object: BpfObject, only: Netns | undefined, finder: NetnsFinder): void {
  using files = object.program('find_held').iterator();
  using sockets = object.program('enter_open').iterator();
  // Of struct sighting.
  const sightings = files.run(1 << 15);
  const unreached = new Map<number, number>();
  for (let at = 0; at < sightings.length; at += 8)
    unreached.set(sightings.readUInt32LE(at), sightings.readUInt32LE(at + 4));
  const enter = (netns: Netns): void => {
    if (unreached.delete(netns.inode) || socketsInUse(netns) > 0) netns.run(() => sockets.run(1));
  };
  if (only) return enter(only);
  finder.forEach(enter);
  for (const [inode, pid] of unreached) {
    using netns = finder.open(inode, pid);
    if (netns) enter(netns);
  }
}

interface RollOptions {
  tellEnds?: boolean;
  /** It stays empty until start(). To fill it takes longer than one listing does without it. */
  later?: boolean;
}

export class Roll implements Disposable {
  /** The map of bpf/watch/holder.h, which other objects can share. */
  readonly holders: BpfMap;
  /** A `struct flow_record` for each flow that has ended, if that was asked for. */
  readonly ends: RingBuffer | undefined;
  readonly pid: number | undefined;
  readonly namespaces = new NetnsFinder();
  readonly #dropped: BpfMap;
  readonly #counts: BpfMap;
  readonly #heldFlows: BpfIterator;
  readonly #recordBytes: number;
  readonly #cleanup: Cleanup;
  #start: (() => void) | undefined;

  constructor(
    { netns, pid, filter }: Pick<Scope, 'netns' | 'pid' | 'filter'>,
    { tellEnds = false, later = false }: RollOptions = {},
  ) {
    using cleanup = new Cleanup();
    const image = Image.builtIn('watch/roll', 'the roll of sockets');
    image.set('filter', filter);
    image.variable('tick_us').writeUInt32LE(tickUs());
    image.variable('has_rdonly_cast').writeUInt8(Number(hasFunction('bpf_rdonly_cast')));
    image.variable('only_netns').writeUInt32LE(netns?.inode ?? 0);
    image.variable('tell_ends').writeUInt8(Number(tellEnds));
    const options = {
      label: image.label,
      mapSizes: { ends: tellEnds ? ENDS_BYTES : getpagesize(), held: 2 * socketsOfHost() + 1024 },
    };
    const object = cleanup.use(loadWithPids(image, pid, () => new BpfObject(image.bytes, options)));
    this.pid = pid;
    this.holders = object.map('holders');
    this.#dropped = object.map('.data.dropped');
    this.#counts = object.map('counts');
    this.#heldFlows = cleanup.use(object.program('list_held_flows').iterator());
    this.#recordBytes = Layout.named(image.btf, 'flow_record').size;
    if (tellEnds) this.ends = cleanup.use(new RingBuffer(object.map('ends')));
    const links = cleanup.use(new Cleanup());
    this.#start = () => {
      for (const name of ['on_state', 'on_state_again'])
        links.use(object.program(name).attachTracepoint());
      enterOpen(object, netns, this.namespaces);
    };
    if (!later) this.start();
    this.#cleanup = cleanup.move();
  }

  get started(): boolean {
    return this.#start === undefined;
  }

  start(): void {
    this.#start?.();
    this.#start = undefined;
  }

  /**
   * By inode, the namespaces that have connections, and how many. Until it has started, these are
   * the kernel's counts, which take longer to read, and include listeners.
   */
  counts(): Map<number, number> {
    if (!this.started) {
      const counts = new Map<number, number>();
      this.namespaces.forEach((netns) => {
        const count = socketsInUse(netns);
        if (count > 0) counts.set(netns.inode, count);
      });
      return counts;
    }
    const entries = this.#counts.entries();
    return new Map(
      entries
        .map(([key, value]) => [key.readUInt32LE(), value.readUInt32LE()] as const)
        .filter(([, count]) => count > 0),
    );
  }

  /** Visits a flow_record for each time that a process holds a TCP socket, in any namespace. */
  forEachHeld(visit: (data: DataView, base: number) => void): void {
    using pass = this.#heldFlows.pass();
    for (const chunk of pass) {
      const data = viewOf(chunk);
      for (let base = 0; base < chunk.length; base += this.#recordBytes) visit(data, base);
    }
  }

  /** Ends that found the buffer full, and sockets that the kernel had no memory to enter. */
  get dropped(): number {
    return Number(this.#dropped.get()?.readBigUInt64LE() ?? 0);
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
