import { removeRules } from '../../loader/steer/index.js';
import { checkNetns, countFlag, type CommonOptions } from '../options.js';
import { printResult } from '../output.js';

export function run(ids: string[], options: CommonOptions): void {
  checkNetns(options);
  const removed = removeRules(...ids.map((id) => countFlag('ID', id) ?? 0));
  printResult(options, { removed }, () => removed.map(({ id }) => `removed rule ${id}`));
}
