import { removeRules } from '../../loader/steer/index.js';
import { checkNetns, countFlag, type CommonOptions } from '../flags/common.js';
import { printResult } from '../terminal/output.js';
import { warnOfStranded } from '../terminal/warnings.js';

export function run(ids: string[], options: CommonOptions): void {
  checkNetns(options);
  const removed = removeRules(...ids.map((id) => countFlag('ID', id) ?? 0));
  printResult(options, { removed }, () => removed.map(({ id }) => `removed rule ${id}`));
  warnOfStranded();
}
