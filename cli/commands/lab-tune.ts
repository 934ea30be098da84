import { LIMITS } from '../../lab/search/limits.js';
import { runTune, USUAL_TUNING_PATHS } from '../../lab/search/tune.js';
import { parseSettings } from '../../loader/algorithm/index.js';
import { usageError } from '../../loader/base/index.js';
import { countFlag, forFlag } from '../flags/common.js';
import { withEffort, type EffortFlags } from '../session/search.js';
import { tuneLines } from '../tables/search.js';
import { printResult } from '../terminal/output.js';

export async function run(
  spec: string,
  options: EffortFlags & { param?: string[]; random?: string },
): Promise<void> {
  const ranges = forFlag('--param', () => parseSettings(options.param ?? []));
  const [least, most] = LIMITS.paths;
  const paths = countFlag('--random', options.random, most) ?? USUAL_TUNING_PATHS;
  if (paths < least) throw usageError('--random: one path is too few', `Give at least ${least}.`);
  const [result] = await withEffort(options, (effort) => runTune(spec, ranges, paths, effort));
  printResult(options, result, () => tuneLines(result));
}
