/**
 * Lists the flows of many namespaces. A pass of TCP's iterator takes a millisecond or two however
 * few sockets its namespace has, so the flows come from one walk of all processes' files. A pass is
 * kept for a namespace where that falls short: where the roll counts sockets that no process holds,
 * or where a flow on one of our algorithms has moved, and so has new state.
 */
import type { Values } from '../algorithm/fields.js';
import { required } from '../base/errors.js';
import type { Netns } from '../system/netns.js';
import type { Flow, FlowLister, VisitFlow } from './flow-lister.js';
import { IdSet } from './id-set.js';
import type { Roll } from './roll.js';

/** This many passes cost about as much as a walk. */
const FEW_PASSES = 4;

export interface Effort {
  /** "all" passes every namespace. "few" takes turns among those that need it, and else all do. */
  passes?: 'all' | 'few';
  /** Flows whose namespace has no need to wait for its turn. */
  first?: ReadonlySet<number>;
}

export interface Listed {
  /** As FlowLister.pass() gives them. */
  owners: number[];
  /** How many more listings it takes until each namespace that waits has had its turn. */
  lag: number;
}

interface Kept {
  cc: string;
  progress: number;
  state: Values;
}

/** It changes whenever an algorithm has had anything to act on. */
const progressOf = (flow: Flow): number =>
  flow.bytes_acked + flow.bytes_received + flow.segments_sent + flow.sacked + flow.cwnd / 2 ** 22;

interface Walked {
  /** Those whose state is not known, by id. */
  waiting: Map<number, Flow>;
  /** By inode, the namespaces that need a pass, and whether that is urgent. */
  wanting: Map<number, boolean>;
}

export class HostLister {
  /** The state of each flow at its last pass. */
  readonly #kept = new Map<number, Kept>();
  /** By inode: a process that has a socket there, and the number of its last pass. */
  readonly #pids = new Map<number, number>();
  readonly #turns = new Map<number, number>();
  #passes = 0;
  /** The flows that a walk has done with. */
  readonly #done = new IdSet();

  /** With `only`, it lists that namespace, and needs no roll. */
  constructor(
    readonly lister: FlowLister,
    readonly only: Netns | undefined,
  ) {}

  pass(visit: VisitFlow, { passes, first }: Effort = {}): Listed {
    if (this.only) return { owners: this.lister.pass(this.only, visit), lag: 0 };
    const roll = required(this.lister.roll, 'roll');
    const counts = roll.counts();
    // A walk finds the namespaces that only a roll would know of, but not what --pid has chosen.
    const walks =
      !roll.started || (passes !== 'all' && counts.size > FEW_PASSES && roll.pid === undefined);
    const { waiting, wanting } = walks
      ? this.#walk(roll, counts, visit, first)
      : { waiting: undefined, wanting: counts };
    const rank = (inode: number): number =>
      wanting.get(inode) === true ? -1 : (this.#turns.get(inode) ?? 0);
    const queue = [...wanting.keys()].sort((a, b) => rank(a) - rank(b));
    const later = walks && passes === 'few' ? queue.splice(FEW_PASSES) : [];

    const keeps = counts.size > FEW_PASSES;
    if (!walks) this.#kept.clear();
    const take: VisitFlow = (flow, born) => {
      waiting?.delete(flow.id);
      if (keeps && Object.keys(flow.state).length > 0)
        this.#kept.set(flow.id, { cc: flow.cc, progress: progressOf(flow), state: flow.state });
      visit(flow, born);
    };
    const owners = new Set<number>();
    for (const inode of queue) {
      this.#turns.set(inode, ++this.#passes);
      using netns = roll.namespaces.open(inode, this.#pids.get(inode));
      if (!netns) continue;
      for (const id of this.lister.pass(netns, take, (id) => walks && this.#done.has(id)))
        owners.add(id);
    }
    for (const flow of waiting?.values() ?? []) visit(flow, undefined);
    return { owners: [...owners], lag: Math.ceil(later.length / FEW_PASSES) };
  }

  #walk(
    roll: Roll,
    before: ReadonlyMap<number, number>,
    visit: VisitFlow,
    first: ReadonlySet<number> | undefined,
  ): Walked {
    const { layout, decode, owners } = this.lister;
    const [idOf, timeOf] = [layout.reader('id'), layout.reader('time_us')];
    const [netnsAt, pidAt] = [layout.offset('origin.netns'), layout.offset('origin.process.pid')];
    const [ownerAt, listenerAt] = [layout.offset('owner'), layout.offset('listener')];
    const [socketOf, listeners] = [layout.reader('inode'), new Set<number>()];
    const walked: Walked = { waiting: new Map(), wanting: new Map() };
    const { waiting, wanting } = walked;
    const done = this.#done;
    done.clear();
    const found = new Map<number, number>();
    roll.forEachHeld((data, base) => {
      const id = idOf(data, base);
      const inode = data.getUint32(base + netnsAt, true);
      if (done.has(id) || waiting.has(id)) return;
      const count = found.get(inode) ?? 0;
      const pid = data.getUint32(base + pidAt, true);
      if (count === 0 && pid !== 0) this.#pids.set(inode, pid);
      if (data.getUint8(base + listenerAt)) {
        const isNew = listeners.size < listeners.add(socketOf(data, base)).size;
        if (isNew && !roll.started) found.set(inode, count + 1);
        return;
      }
      // Only a pass can give a socket its id, or tell what else is in a namespace with no count.
      if (id === 0 || !before.has(inode)) wanting.set(inode, wanting.get(inode) ?? false);
      if (id === 0) return;
      found.set(inode, count + 1);
      const flow = timeOf(data, base) === 0 ? undefined : decode(data, base);
      if (flow && owners.get(data.getUint32(base + ownerAt, true)) && !this.#restore(flow)) {
        waiting.set(id, flow);
        wanting.set(inode, wanting.get(inode) === true || first?.has(id) === true);
        return;
      }
      done.add(id);
      if (flow) visit(flow, undefined);
    });
    // Before and after, or a socket that closed meanwhile could hide one that no process holds.
    for (const counts of [before, roll.counts()])
      for (const [inode, count] of counts)
        if (count > (found.get(inode) ?? 0) && !wanting.has(inode)) wanting.set(inode, false);
    for (const id of this.#kept.keys())
      if (!done.has(id) && !waiting.has(id)) this.#kept.delete(id);
    return walked;
  }

  /** Gives it the state that it last had, and says whether it must have that still. */
  #restore(flow: Flow): boolean {
    const kept = this.#kept.get(flow.id);
    if (kept?.cc !== flow.cc) return false;
    flow.state = kept.state;
    return kept.progress === progressOf(flow);
  }
}
