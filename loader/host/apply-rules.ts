/** The steps that make the host's rules match a file's. What a rule names need not exist yet. */
import { atKey, KeyError } from '../input/toml-file.js';
import { describeWorkload, isEveryWorkload, lastingWorkload } from '../steer/lasting-workload.js';
import type { RuleSpec } from '../steer/rule-program.js';
import { stateOf } from '../steer/rule-state.js';
import { isSameNetns, matchKey, MAX_RULES, netnsOf, specOf, successorOf } from '../steer/rules.js';
import { WORKLOAD_OPTIONS } from '../watch/selection.js';
import { targetOf, type Host, type PlannedStep } from './apply-step.js';
import type { Config } from './config.js';

function describeRule({ filter, workload, cc }: RuleSpec, netns: string | undefined): string {
  const parts = Object.entries<string | number | undefined>({ ...filter, netns }).flatMap(
    ([key, value]) => (value === undefined ? [] : `${key} ${value}`),
  );
  if (!isEveryWorkload(workload)) parts.push(describeWorkload(workload));
  return `${parts.join(' ') || 'all'} -> ${cc}`;
}

function wantedRules(config: Config, { givenNetns, registry }: Host): RuleSpec[] {
  return config.rules.map((rule, i) => {
    const netns = rule.netns ?? (rule.allNetns ? undefined : givenNetns);
    const options = { ...rule, netns, allowMissing: true };
    const key = WORKLOAD_OPTIONS.find((each) => rule[each] !== undefined) ?? 'cgroup';
    const where = {
      netns: atKey(['rule', i, 'netns'], () => netnsOf(options)),
      workload: atKey(['rule', i, key], () => lastingWorkload(options, true)),
    };
    return atKey(['rule', i, 'cc'], () => specOf(targetOf(rule.cc, config, registry), rule, where));
  });
}

function waitingOf(spec: RuleSpec, byId: boolean): Pick<PlannedStep, 'waiting'> {
  const { reason } = stateOf(
    { ...spec, hook: { is: 'here' }, byId, missed: [] },
    spec.netns?.inode !== 0,
  );
  return reason === null ? {} : { waiting: reason };
}

export function planRules(config: Config, host: Host): PlannedStep[] {
  const { table, netns } = host;
  const wanted = wantedRules(config, host).map((spec) => ({ ...spec, key: matchKey(spec) }));
  // The file answers for the namespace that it is applied in, and for those that it names.
  const home = { cookie: netns.cookie(), inode: netns.inode, name: host.givenNetns };
  const answered = [undefined, home, ...wanted.map((spec) => spec.netns)];
  const all = table.list();
  const unmatched = new Set(
    all
      .filter((rule) => answered.some((each) => isSameNetns(each, rule.netns)))
      .map((rule) => ({ ...rule, key: matchKey(rule) })),
  );
  if (all.length - unmatched.size + wanted.length > MAX_RULES) {
    throw new KeyError(
      ['rule'],
      `with those of other namespaces, this is more than ${MAX_RULES} rules`,
      'Remove some.',
    );
  }
  const firstId = table.nextId();
  const steps: PlannedStep[] = [];
  let byId: boolean | undefined;
  wanted.forEach((spec, i) => {
    const isTwin = (other: typeof spec): boolean =>
      other.key === spec.key && isSameNetns(other.netns, spec.netns);
    if (wanted.findIndex(isTwin) < i)
      throw new KeyError(
        ['rule', i],
        'an earlier rule matches exactly the same connections',
        'Remove one.',
      );
    const existing = [...unmatched].find(isTwin);
    if (existing) unmatched.delete(existing);
    const next = existing?.hook.is === 'here' ? successorOf(existing, spec) : spec;
    if (!next) return;
    const id = existing?.id ?? firstId + steps.length;
    const changed = existing?.cc !== next.cc || existing.override !== next.override;
    steps.push({
      action: existing ? (changed ? 'change_rule' : 'restore_rule') : 'add_rule',
      subject: describeRule(next, config.rules[i]?.netns),
      ...waitingOf(next, (byId ??= table.putsById())),
      take: ({ undo }) => {
        undo.defer(() => {
          if (existing) table.put(id, existing);
          else table.remove(id);
          table.settle();
        });
        table.put(id, next);
      },
    });
  });
  for (const rule of unmatched) {
    const named = config.rules.find((_, i) => isSameNetns(wanted[i]?.netns, rule.netns))?.netns;
    const subject = describeRule(rule, isSameNetns(home, rule.netns) ? undefined : named);
    steps.push({ action: 'remove_rule', subject, finish: () => table.remove(rule.id) });
  }
  return steps;
}
