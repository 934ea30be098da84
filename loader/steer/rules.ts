/** Rules choose the algorithm of new connections, outgoing and accepted. */
import { isAvailable } from '../algorithm/names.js';
import { CwndError, usageError } from '../base/errors.js';
import { Registry } from '../registry/registry.js';
import { hostCommand } from '../system/command-line.js';
import { requireBpf } from '../system/kernel.js';
import { hostLock } from '../system/lock.js';
import { Netns } from '../system/netns.js';
import { requireCapability } from '../system/privilege.js';
import { encodeFilter, type Filter } from '../watch/filter.js';
import { Cgroup } from '../workload/cgroup.js';
import { cgroupOver } from './reach.js';
import { requireChoosable } from './refusal.js';
import { RuleTable, type RuleSpec, type StoredRule } from './rule-table.js';

/** Each new connection is held against all of its cgroups' rules. */
export const MAX_RULES = 256;

export interface RuleOptions {
  filter?: Omit<Filter, 'cc'> | undefined;
  /** Only for sockets made in this cgroup or below it. The default is the top of the hierarchy. */
  cgroup?: string | undefined;
  /** The namespace that it applies in. The default is the caller's. */
  netns?: string | undefined;
  allNetns?: boolean | undefined;
  /** Also for sockets whose application chose an algorithm. */
  override?: boolean | undefined;
}

export interface Rule {
  id: number;
  cc: string;
  src: string | null;
  dst: string | null;
  sport: number | null;
  dport: number | null;
  cgroup: string;
  /** A name or path; "all"; or "net:[INODE]" for one that cannot be found. */
  netns: string;
  override: boolean;
  /** Connections that it switched, left to their application's choice, and could not switch. */
  hits: number;
  skipped: number;
  failed: number;
  /** Of the skipped, MPTCP's, which may only have had an earlier default. */
  skipped_mptcp: number;
  /** Of the hits, those whose algorithm needs ECN and whose peer did not agree to it. */
  without_ecn: number;
  /** False if its algorithm has been removed behind its back, so that it switches nothing. */
  available: boolean;
}

function describeRules(stored: readonly StoredRule[]): Rule[] {
  const labels = new Map<bigint, string>();
  if (stored.some(({ netns }) => netns))
    Netns.forEach((netns) => labels.set(netns.cookie(), netns.label));
  return stored.map(({ id, cc, filter, cgroup, netns, cgroupId, rank, ...rest }) => ({
    ...{ id, cc, src: filter.src ?? null, dst: filter.dst ?? null },
    ...{ sport: Number(filter.sport) || null, dport: Number(filter.dport) || null, cgroup },
    netns: netns ? (labels.get(netns.cookie) ?? `net:[${netns.inode}]`) : 'all',
    ...rest,
    available: isAvailable(cc),
  }));
}

/** Equal for two rules that match exactly the same connections. */
export function matchKey({ filter, netns }: RuleSpec, cgroupId: number): string {
  const encoded = encodeFilter(filter);
  const parts = ['src.address', 'src.mask', 'dst.address', 'dst.mask', 'sport', 'dport'].map(
    (key) => String(encoded[key] ?? 0).replace(/^[0,]+$/, ''),
  );
  return [...parts, netns?.cookie, cgroupId].join(' ');
}

export function specOf(cc: string, options: RuleOptions, netns: Netns): RuleSpec {
  requireChoosable(cc);
  return {
    cc,
    filter: options.filter ?? {},
    netns: options.allNetns ? undefined : { cookie: netns.cookie(), inode: netns.inode },
    override: options.override ?? false,
  };
}

export function cgroupOf({ cgroup, allNetns }: RuleOptions, netns: Netns): Cgroup {
  return cgroup === undefined ? cgroupOver(allNetns ? undefined : netns) : Cgroup.open(cgroup);
}

export function requireRulePrivilege(): void {
  requireBpf('change rules');
  requireCapability('CAP_NET_ADMIN', 'change rules');
}

/** Adding a rule that is there already changes nothing, and `added` is then false. */
export function addRule(name: string, options: RuleOptions = {}): Rule & { added: boolean } {
  encodeFilter(options.filter ?? {});
  if (options.allNetns && options.netns !== undefined)
    throw usageError('a rule is for one namespace or for all', 'Leave out one of the two.');
  using netns = Netns.open(options.netns);
  requireRulePrivilege();
  using cgroup = cgroupOf(options, netns);
  using lock = hostLock();
  using registry = new Registry();
  using table = new RuleTable();
  const spec = specOf(registry.selectable(name), options, netns);
  const rules = table.list();
  const twin = rules.find((rule) => matchKey(rule, rule.cgroupId) === matchKey(spec, cgroup.id));
  if (twin && (twin.cc !== spec.cc || twin.override !== spec.override)) {
    throw new CwndError(
      'conflict',
      `rule ${twin.id} already sends these connections to ${twin.cc}${twin.cc === spec.cc ? `, ${twin.override ? 'with' : 'without'} --override` : ''}`,
      {
        cure: `Remove it first: ${hostCommand(['rule', 'remove', String(twin.id)])}`,
      },
    );
  }
  if (!twin && rules.length >= MAX_RULES) {
    throw new CwndError('conflict', `there are ${MAX_RULES} rules, which is the limit`, {
      cure: 'Remove some, or join them with shorter prefixes.',
    });
  }
  const id = twin?.id ?? table.nextId();
  if (!twin) table.add(cgroup, id, spec);
  const [rule] = describeRules(table.list().filter((each) => each.id === id));
  return { ...(rule as Rule), added: !twin };
}

/** The rules of the whole host, in order of precedence. */
export function listRules(): Rule[] {
  requireBpf('list rules');
  using table = new RuleTable();
  return describeRules(table.list());
}

/** Connections that they have switched stay as they are. If any id is unknown, none is removed. */
export function removeRules(...ids: number[]): Rule[] {
  requireRulePrivilege();
  using lock = hostLock();
  using table = new RuleTable();
  const chosen = table.list().filter(({ id }) => ids.includes(id));
  const unknown = ids.find((id) => !chosen.some((rule) => rule.id === id));
  if (unknown !== undefined)
    throw new CwndError('not_found', `there is no rule ${unknown}`, {
      cure: `${hostCommand(['rule', 'list'])} shows them.`,
    });
  for (const { id } of chosen) table.remove(id);
  table.prune();
  return describeRules(chosen);
}
