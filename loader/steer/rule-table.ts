/** The rules in the kernel: the maps of bpf/steer/rules.bpf.c, on each cgroup that has any. */
import { needsEcn } from '../algorithm/ecn.js';
import { NAME_SIZE } from '../algorithm/names.js';
import { Cleanup } from '../base/cleanup.js';
import { CwndError, required } from '../base/errors.js';
import { Btf } from '../btf/btf.js';
import { Image } from '../btf/image.js';
import { Layout, viewOf } from '../btf/layout.js';
import type { BpfMap } from '../native/bpf-map.js';
import { cString, u32 } from '../native/libc.js';
import { loadedBtf } from '../native/object-info.js';
import { encodeFilter, formatPrefix, parsePrefix, type Filter } from '../watch/filter.js';
import type { Cgroup } from '../workload/cgroup.js';
import { attachHook, findHooks, Hook } from './cgroup-hooks.js';
import { CHOICES_MAP, keepChoices, loadWithChoices } from './choices.js';

export interface RuleSpec {
  /** A kernel name. */
  cc: string;
  filter: Omit<Filter, 'cc'>;
  /** Undefined for every namespace. */
  netns: { cookie: bigint; inode: number } | undefined;
  override: boolean;
}

export interface StoredRule extends RuleSpec {
  id: number;
  cgroup: string;
  cgroupId: number;
  rank: bigint;
  hits: number;
  skipped: number;
  failed: number;
  skipped_mptcp: number;
  without_ecn: number;
}

/** A longer remote prefix wins, then a longer local one, the ports, a namespace, the newer rule. */
function rankOf({ filter, netns }: RuleSpec, id: number): bigint {
  const bits = (prefix: string | undefined): number =>
    prefix === undefined ? 0 : parsePrefix(prefix).bits;
  const flags = [filter.dport, filter.sport, netns].reduce<number>(
    (sum, each) => 2 * sum + Number(each !== undefined),
    0,
  );
  return (BigInt((bits(filter.dst) << 16) | (bits(filter.src) << 8) | flags) << 32n) | BigInt(id);
}

class CgroupRules {
  readonly rules: BpfMap;
  readonly counts: BpfMap;
  readonly layout: Layout;
  readonly #countsLayout: Layout;

  constructor(readonly hook: Hook) {
    this.rules = required(hook.map('cwnd_rules'), 'rules');
    this.counts = required(hook.map('cwnd_hits'), 'hits');
    const btf = new Btf(loadedBtf(this.rules.info.btfId));
    this.layout = Layout.named(btf, 'rule');
    this.#countsLayout = Layout.named(btf, 'rule_counts');
  }

  /** Version 0.1's program cannot. */
  get asksForEcn(): boolean {
    return this.layout.has('needs_ecn');
  }

  put(id: number, spec: RuleSpec): void {
    const filter = Object.entries(encodeFilter(spec.filter)).map(
      ([path, value]) => [`filter.${path}`, value] as const,
    );
    const choices = this.hook.map(CHOICES_MAP);
    if (spec.override && choices) keepChoices(choices, spec.cc);
    if (!this.counts.get(u32(id))) this.counts.set(Buffer.alloc(0), u32(id));
    const rule = this.layout.build({
      ...Object.fromEntries(filter),
      target: Buffer.from(spec.cc),
      netns_cookie: spec.netns?.cookie ?? 0,
      netns_inode: spec.netns?.inode ?? 0,
      rank: rankOf(spec, id),
      override: Number(spec.override),
      ...(this.asksForEcn && { needs_ecn: Number(needsEcn(spec.cc)) }),
    });
    this.rules.set(rule, u32(id));
  }

  list(): StoredRule[] {
    const [cgroup, cgroupId] = [this.hook.path, required(this.hook.manifest, 'manifest').cgroup_id];
    return this.rules.entries().map(([key, value]) => {
      const bytes = (path: string): Buffer => this.layout.slice(value, path);
      const number = (path: string): number => this.layout.reader(path)(viewOf(value), 0);
      const prefix = (end: string): string | undefined =>
        formatPrefix(bytes(`filter.${end}.address`), bytes(`filter.${end}.mask`));
      const counts = viewOf(this.counts.get(key) ?? this.#countsLayout.build({}));
      const count = (name: string): number =>
        this.#countsLayout.has(name) ? this.#countsLayout.reader(name)(counts, 0) : 0;
      const cookie = bytes('netns_cookie').readBigUInt64LE();
      return {
        ...{ id: key.readUInt32LE(), cgroup, cgroupId, cc: cString(bytes('target'), 0, NAME_SIZE) },
        filter: {
          src: prefix('src'),
          dst: prefix('dst'),
          sport: number('filter.sport') || undefined,
          dport: number('filter.dport') || undefined,
        },
        netns: cookie === 0n ? undefined : { cookie, inode: number('netns_inode') },
        override: number('override') !== 0,
        rank: bytes('rank').readBigUInt64LE(),
        ...{ hits: count('hits'), skipped: count('skipped'), failed: count('failed') },
        ...{ skipped_mptcp: count('skipped_mptcp'), without_ecn: count('without_ecn') },
      };
    });
  }
}

/** Each change is one atomic write, and a rule takes effect only once it is whole. */
export class RuleTable implements Disposable {
  readonly #cleanup = new Cleanup();
  #cgroups: CgroupRules[];

  constructor() {
    this.#cgroups = findHooks('steer', this.#cleanup)
      .filter((hook) => hook.manifest)
      .map((hook) => new CgroupRules(hook));
  }

  /** In order of precedence: deeper cgroups first, and within one the highest rank. */
  list(): StoredRule[] {
    const depth = ({ cgroup }: StoredRule): number => cgroup.split('/').filter(Boolean).length;
    return this.#cgroups
      .flatMap((each) => each.list())
      .sort((a, b) => depth(b) - depth(a) || a.cgroupId - b.cgroupId || Number(b.rank - a.rank));
  }

  nextId(): number {
    return Math.max(0, ...this.list().map(({ id }) => id)) + 1;
  }

  add(cgroup: Cgroup, id: number, spec: RuleSpec): void {
    const rules = this.#cgroups.find(({ hook }) => hook.isOn(cgroup)) ?? this.#attach(cgroup);
    if (!rules.asksForEcn && needsEcn(spec.cc))
      throw new CwndError(
        'unsupported',
        `${spec.cc} needs ECN, and the rules that an earlier release left on ${cgroup.path} cannot ask for it`,
        { cure: "Remove all of that cgroup's rules, and add them again." },
      );
    rules.put(id, spec);
  }

  #attach(cgroup: Cgroup): CgroupRules {
    const image = Image.builtIn('steer/rules', 'the program that applies rules');
    const object = this.#cleanup.use(loadWithChoices(image));
    const program = object.program('cwnd_steer');
    attachHook('steer', program, cgroup);
    const rules = new CgroupRules(Hook.of('steer', program, this.#cleanup));
    this.#cgroups.push(rules);
    return rules;
  }

  #holder(id: number): CgroupRules | undefined {
    return this.#cgroups.find(({ rules }) => rules.get(u32(id)));
  }

  /** Keeps the rule's id and counts. */
  retarget(rule: StoredRule, cc: string): void {
    this.#holder(rule.id)?.put(rule.id, { ...rule, cc });
  }

  remove(id: number): void {
    const holder = this.#holder(id);
    holder?.rules.delete(u32(id));
    holder?.counts.delete(u32(id));
  }

  /** Takes our program off every cgroup that has no rule left. */
  prune(): void {
    const empty = this.#cgroups.filter(({ rules }) => rules.entries().length === 0);
    for (const { hook } of empty) hook.detach();
    this.#cgroups = this.#cgroups.filter((each) => !empty.includes(each));
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
