import { usageError } from '../../loader/base/index.js';
import { addRule, seesOnlyPart, type RuleOptions } from '../../loader/steer/index.js';
import { filterOf, hasFilter, type FilterOptions } from '../flags/common.js';
import { ruleTable } from '../tables/rules.js';
import { note, printResult } from '../terminal/output.js';

export function run(name: string, options: FilterOptions & Omit<RuleOptions, 'filter'>): void {
  if (!hasFilter(options) && options.cgroup === undefined) {
    throw usageError(
      'a rule needs a filter or --cgroup',
      'For every connection, use cwnd default, or --dst ::/0.',
    );
  }
  const rule = addRule(name, { ...options, filter: filterOf(options) });
  printResult(options, rule, () => [
    rule.added ? `added rule ${rule.id}` : `rule ${rule.id} is there already`,
    ...ruleTable([rule]),
  ]);
  if (seesOnlyPart())
    note(
      `warning: rule ${rule.id}: cgroup / is this container's here, so it steers no program outside that`,
    );
}
