import { listRules } from '../../loader/steer/index.js';
import { checkNetns, type CommonOptions } from '../options.js';
import { printResult } from '../output.js';
import { ruleTable } from '../rule-table.js';

export function run(options: CommonOptions): void {
  checkNetns(options);
  const rules = listRules();
  printResult(options, rules, () => (rules.length > 0 ? ruleTable(rules) : ['there are no rules']));
}
