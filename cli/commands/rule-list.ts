import { listRules } from '../../loader/steer/index.js';
import { checkNetns, type CommonOptions } from '../flags/common.js';
import { ruleTable } from '../tables/rules.js';
import { printResult } from '../terminal/output.js';
import { warnOfRules } from '../terminal/warnings.js';

export function run(options: CommonOptions): void {
  checkNetns(options);
  const rules = listRules();
  printResult(options, rules, () => (rules.length > 0 ? ruleTable(rules) : ['there are no rules']));
  warnOfRules(rules);
}
