/** Makes the host match a file: its algorithms, and the default and rules of one namespace. */
import { ourMeaning } from '../algorithm/names.js';
import { Cleanup } from '../base/cleanup.js';
import { CwndError } from '../base/errors.js';
import { atKey, KeyError, placed } from '../input/toml-file.js';
import { Registry, withRegistration } from '../registry/registry.js';
import { Cgroup } from '../workload/cgroup.js';
import { readDefault } from '../steer/default-sysctl.js';
import { RuleTable, type RuleSpec } from '../steer/rule-table.js';
import { cgroupOf, matchKey, MAX_RULES, requireRulePrivilege, specOf } from '../steer/rules.js';
import { disableOptions, optionCgroups } from '../steer/socket-options.js';
import type { UnmovedFlow } from '../steer/switch.js';
import { disown } from '../steer/try-claim.js';
import { hostLock } from '../system/lock.js';
import { Netns } from '../system/netns.js';
import { stepFor, Transaction } from './attach.js';
import { readConfig, type Config } from './config.js';
import { detach } from './detach.js';

export interface ApplyOptions {
  netns?: string | undefined;
  /** Work out the steps, and take none. */
  dryRun?: boolean | undefined;
}

export interface ApplyStep {
  action:
    | 'attach'
    | 'tune'
    | 'replace'
    | 'enable_options'
    | 'disable_options'
    | 'add_rule'
    | 'change_rule'
    | 'remove_rule'
    | 'default'
    | 'detach';
  /** What it acts on, in words. */
  subject: string;
  /** Where the algorithm that it puts in place is known to harm other flows. */
  harm?: string;
  /** A line for each of its parameters in the file that nothing reads. */
  unread?: string[];
  /** After a replacement: the connections that did not move, and keep the old code. */
  failed?: UnmovedFlow[];
}

interface PlannedStep extends ApplyStep {
  /** The kernel name of the algorithm that it puts in place. */
  name?: string;
  /** A step that can be taken back. */
  take?: (transaction: Transaction) => void;
  /** One that cannot, and so waits until all of those have succeeded. */
  finish?: () => void;
}

interface Host {
  netns: Netns;
  registry: Registry;
  table: RuleTable;
  cleanup: Cleanup;
}

/** One of the file's algorithms, or one that will still be there afterwards. */
function targetOf(name: string, config: Config, registry: Registry): string {
  const names = config.algorithms.map(({ prepared }) => prepared.name);
  return ourMeaning(name, names) ?? registry.selectable(name, names);
}

function planAlgorithms(config: Config, { registry, cleanup }: Host): PlannedStep[] {
  return config.algorithms.flatMap(({ prepared, socketOptions }, i) => {
    const { name, harm, unread } = prepared;
    const step = atKey(['algorithm', i], () => stepFor(registry, prepared));
    const cgroup =
      socketOptions === undefined
        ? undefined
        : cleanup.use(atKey(['algorithm', i, 'socket_options'], () => Cgroup.open(socketOptions)));
    const enabled = step.action === 'attach' ? [] : optionCgroups(registry.get(name));
    const steps: PlannedStep[] = [];
    if (step.action !== 'keep') {
      const subject = 'holder' in step ? `${name}, which is ${step.holder}` : name;
      steps.push({
        action: step.action,
        name,
        subject,
        ...(harm !== undefined && { harm }),
        ...(unread && { unread }),
        take: (transaction) => transaction.take(prepared, step),
      });
    }
    if (cgroup && !enabled.includes(cgroup.path)) {
      steps.push({
        action: 'enable_options',
        subject: `${name} in ${cgroup.path}`,
        take: (transaction) => transaction.enableOptions(name, cgroup),
      });
    }
    for (const path of enabled.filter((each) => each !== cgroup?.path)) {
      steps.push({
        action: 'disable_options',
        subject: `${name} in ${path}`,
        finish: () => withRegistration(name, (each) => disableOptions(each, path)),
      });
    }
    return steps;
  });
}

function describeRule({ filter, cc }: RuleSpec, cgroup: string, netns?: string): string {
  const parts = Object.entries<string | number | undefined>({ ...filter, netns }).flatMap(
    ([key, value]) => (value === undefined ? [] : `${key} ${value}`),
  );
  return `${[...parts, ...(cgroup === '/' ? [] : [`cgroup ${cgroup}`])].join(' ') || 'all'} -> ${cc}`;
}

function planRules(config: Config, { netns, registry, table, cleanup }: Host): PlannedStep[] {
  const rules = config.rules.map((wanted, i) => ({
    wanted,
    within:
      wanted.netns === undefined
        ? netns
        : cleanup.use(atKey(['rule', i, 'netns'], () => Netns.open(wanted.netns))),
  }));
  // The file answers for the namespace that it is applied in, and for those that it names.
  const names = new Map(rules.map(({ wanted, within }) => [within.cookie(), wanted.netns]));
  names.set(netns.cookie(), undefined);
  const all = table.list();
  const ours = all.filter((rule) => !rule.netns || names.has(rule.netns.cookie));
  if (all.length - ours.length + config.rules.length > MAX_RULES) {
    throw new KeyError(
      ['rule'],
      `with those of other namespaces, this is more than ${MAX_RULES} rules`,
      'Remove some.',
    );
  }
  const unmatched = new Map(ours.map((rule) => [matchKey(rule, rule.cgroupId), rule]));
  const seen = new Set<string>();
  const firstId = table.nextId();
  const steps: PlannedStep[] = [];
  rules.forEach(({ wanted, within }, i) => {
    const cgroup = cleanup.use(atKey(['rule', i, 'cgroup'], () => cgroupOf(wanted, within)));
    const spec = specOf(
      atKey(['rule', i, 'cc'], () => targetOf(wanted.cc, config, registry)),
      wanted,
      within,
    );
    const key = matchKey(spec, cgroup.id);
    if (seen.has(key))
      throw new KeyError(
        ['rule', i],
        'an earlier rule matches exactly the same connections',
        'Remove one.',
      );
    seen.add(key);
    const existing = unmatched.get(key);
    unmatched.delete(key);
    if (existing?.cc === spec.cc && existing.override === spec.override) return;
    const id = existing?.id ?? firstId + steps.length;
    const take = ({ undo }: Transaction): void => {
      undo.defer(() => {
        if (existing) table.add(cgroup, id, existing);
        else table.remove(id);
        table.prune();
      });
      table.add(cgroup, id, spec);
    };
    steps.push({
      action: existing ? 'change_rule' : 'add_rule',
      subject: describeRule(spec, cgroup.path, wanted.netns),
      take,
    });
  });
  for (const rule of unmatched.values()) {
    const finish = (): void => {
      table.remove(rule.id);
      table.prune();
    };
    const subject = describeRule(rule, rule.cgroup, rule.netns && names.get(rule.netns.cookie));
    steps.push({ action: 'remove_rule', subject, finish });
  }
  return steps;
}

function planDefault(config: Config, { netns, registry }: Host): PlannedStep[] {
  const wanted = config.default;
  const name =
    wanted === undefined ? undefined : atKey(['default'], () => targetOf(wanted, config, registry));
  const current = readDefault(netns);
  if (name === undefined || name === current) return [];
  return [
    {
      action: 'default',
      subject: `${name}, in place of ${current}`,
      take: (transaction) => transaction.setDefault(netns, name),
    },
  ];
}

function planDetach(config: Config, { registry }: Host): PlannedStep[] {
  return registry.registered
    .filter(
      ({ ours, name }) => ours && !config.algorithms.some(({ prepared }) => prepared.name === name),
    )
    .map(({ name }) => ({ action: 'detach', subject: name, finish: () => detach(name) }));
}

/** Returns the steps, which are none if the host matches already. A failure changes nothing. */
export function apply(file: string, options: ApplyOptions = {}): ApplyStep[] {
  const config = readConfig(file);
  using netns = Netns.open(options.netns);
  requireRulePrivilege();
  using lock = hostLock();
  using cleanup = new Cleanup();
  const host = {
    netns,
    registry: cleanup.use(new Registry()),
    table: cleanup.use(new RuleTable()),
    cleanup,
  };
  const steps = placed(config.locate, () =>
    [planAlgorithms, planRules, planDefault, planDetach].flatMap((plan) => plan(config, host)),
  );
  if (!options.dryRun) {
    using transaction = new Transaction();
    for (const { take, action, subject } of steps) {
      try {
        take?.(transaction);
      } catch (error) {
        if (!(error instanceof CwndError)) throw error;
        throw new CwndError(
          error.code,
          `nothing was changed, since "${action} ${subject}" failed: ${error.message}`,
          error,
        );
      }
    }
    const replaced = transaction.commit();
    for (const step of steps) {
      const failed = replaced.get(step.name ?? '')?.failed;
      if (failed) step.failed = failed;
    }
    disown(...config.algorithms.map(({ prepared }) => prepared.name));
    for (const { finish } of steps) finish?.();
  }
  return steps.map(({ name, take, finish, ...step }) => step);
}
