import type { Goal } from '../../lab/search/results.js';
import { runSearch } from '../../lab/search/search.js';
import { withEffort, type EffortFlags } from '../session/search.js';
import { searchLines } from '../tables/search.js';
import { printResult } from '../terminal/output.js';

export async function run(spec: string, options: EffortFlags & { goal: Goal }): Promise<void> {
  const [result, directory] = await withEffort(options, (effort) =>
    runSearch(spec, options.goal, options, effort),
  );
  printResult(options, result, () => searchLines(result, directory));
}
