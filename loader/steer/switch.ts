/** Moves connections to another algorithm. They keep their window. */
import { needsEcn } from '../algorithm/ecn.js';
import { Registry } from '../registry/registry.js';
import { requireBpf } from '../system/kernel.js';
import { hostLock } from '../system/lock.js';
import { Netns } from '../system/netns.js';
import { NetnsNames } from '../system/netns-names.js';
import { requireCapability } from '../system/privilege.js';
import { encodeFilter, encodeNames } from '../watch/filter.js';
import type { Identity } from '../watch/flow-records.js';
import { flows as listFlows, type WatchOptions } from '../watch/flows.js';
import { checkSelection, hasWorkload, spansNamespaces } from '../watch/selection.js';
import { Changer, type Change } from './changer.js';
import { refusalOf } from './refusal.js';
import { disown } from './try-claim.js';

export interface SwitchOptions extends WatchOptions {
  /** Only the flow with this id. */
  id?: number | undefined;
  /** Say what would move, and move nothing. */
  dryRun?: boolean | undefined;
}

/** A connection, with the algorithm that it had before. */
export interface SwitchedFlow extends Identity {
  id: number;
  /** As flows name it, if the selection spans namespaces. */
  netns?: string;
}

export interface UnmovedFlow extends SwitchedFlow {
  reason: string;
}

export interface Switched {
  /** The kernel name that they were moved to. */
  to: string;
  matched: number;
  moved: number;
  /** Those that had it already. */
  unchanged: number;
  flows: SwitchedFlow[];
  failed: UnmovedFlow[];
  /** If the algorithm needs ECN: those that moved, and had not agreed on it in their handshake. */
  without_ecn?: number;
}

function flowOf({ listener, changed, returned, ecn, error, ...flow }: Change): SwitchedFlow {
  return flow;
}

function failuresOf(to: string, changes: readonly Change[]): UnmovedFlow[] {
  return changes
    .filter(({ error }) => error !== 0)
    .map((change) => ({ ...flowOf(change), reason: refusalOf(change.error, to) }));
}

function summarize(to: string, changes: readonly Change[]): Switched {
  const flows = changes.filter(({ changed }) => changed).map(flowOf);
  const failed = failuresOf(to, changes);
  return {
    to,
    matched: changes.length,
    moved: flows.length,
    unchanged: changes.length - flows.length - failed.length,
    flows,
    failed,
  };
}

/** What `change` does in each of these namespaces, or with none in all. */
function inNamespaces(
  wanted: ReadonlySet<string> | undefined,
  change: (netns: Netns) => Change[],
): Change[] {
  const names = new NetnsNames();
  return Array.from(Netns.all(), (netns) => {
    const name = names.nameOf(netns.inode, Number(netns.cookie()));
    return wanted?.has(name) === false
      ? []
      : change(netns).map((each) => ({ ...each, netns: name }));
  }).flat();
}

/** `name` is one of ours, or one of the kernel's. With no filter, workload or id, every connection moves. */
export function switchFlows(name: string, options: SwitchOptions = {}): Switched {
  const filter = encodeFilter(options.filter ?? {});
  checkSelection(options);
  using only = spansNamespaces(options) ? undefined : Netns.open(options.netns);
  requireBpf('switch connections');
  requireCapability('CAP_NET_ADMIN', 'switch connections');
  using lock = hostLock();
  using registry = new Registry();
  const to = registry.selectable(name);
  // A workload's flows are those that `flows` would list, however it tells them from others.
  const chosen = hasWorkload(options) ? listFlows(options) : undefined;
  using changer = new Changer('switch_flows', filter, { only: chosen?.map(({ id }) => id) });
  if (!options.dryRun) {
    disown(to);
    changer.keepChoices(to);
  }
  const order = {
    target: Buffer.from(to),
    id: options.id ?? 0,
    dry_run: Number(options.dryRun ?? false),
  };
  const changes = only
    ? changer.run(only, order)
    : inNamespaces(chosen && new Set(chosen.map(({ netns }) => netns)), (netns) =>
        changer.run(netns, order),
      );
  const without_ecn = changes.filter(({ changed, ecn }) => changed && !ecn).length;
  return { ...summarize(to, changes), ...(needsEcn(to) && { without_ecn }) };
}

/** MPTCP's listeners keep the default of their day: see bpf/steer/choice.h. */
export function moveMptcpListeners(netns: Netns, from: string, to: string): void {
  using changer = new Changer('switch_flows', encodeNames(from));
  changer.run(netns, { target: Buffer.from(to), chosen_listeners: 1, only_mptcp_listeners: 1 });
}

export interface Evacuated {
  flows: number;
  /** Of those, the ones that went back to their program's choice. */
  returned: number;
  listeners: number;
  failed: UnmovedFlow[];
}

/**
 * In every namespace that can be found, moves the sockets on `from` to its successor. With none, each
 * goes to the algorithm that its program had chosen, or else to the one that `fallback` gives.
 * A listener that is moved stops following the default, so those that follow it now are left to
 * that if there is a successor.
 */
export function evacuate(
  from: string,
  to: { successor: string } | { fallback: (netns: Netns) => string },
): Evacuated {
  using changer = new Changer('switch_flows', encodeNames(from));
  if ('successor' in to) changer.keepChoices(to.successor);
  const total: Evacuated = { flows: 0, returned: 0, listeners: 0, failed: [] };
  Netns.forEach((netns) => {
    const target = 'successor' in to ? to.successor : to.fallback(netns);
    const order = {
      target: Buffer.from(target),
      choice_first: Number('fallback' in to),
      chosen_listeners: 1,
      other_listeners: Number('fallback' in to),
    };
    const first = changer.run(netns, order);
    // A connection that a listener accepted during that pass may have been missed by it.
    const second = first.some(({ listener }) => listener) ? changer.run(netns, order) : [];
    for (const { changed, listener, returned } of first.concat(second)) {
      if (changed) total[listener ? 'listeners' : 'flows']++;
      if (returned) total.returned++;
    }
    total.failed = total.failed.concat(failuresOf(target, first));
  });
  return total;
}
