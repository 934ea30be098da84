/** What `lab search` and `lab tune` share: their flags, and word of an earlier attempt. */
import { checkWritable } from '../../lab/results/files.js';
import { LIMITS, USUAL_BUDGET_US } from '../../lab/search/limits.js';
import type { Effort } from '../../lab/search/store.js';
import { usageError } from '../../loader/base/index.js';
import { formatDuration } from '../../loader/input/index.js';
import { durationFlag } from '../flags/common.js';
import { checkOverwrite, parseJobs, parseSeed, parseShard, type LabOptions } from '../flags/lab.js';
import { note } from '../terminal/output.js';
import { withProgress } from './lab.js';

export type EffortFlags = LabOptions & { budget?: string };

/** Returns the result, and the directory that has it. */
export async function withEffort<T>(
  options: EffortFlags,
  work: (effort: Effort) => Promise<T>,
): Promise<[T, string]> {
  const { output, overwrite } = options;
  const budgetUs = durationFlag('--budget', options.budget) ?? USUAL_BUDGET_US;
  if (budgetUs < LIMITS.budgetUs[0] || budgetUs > LIMITS.budgetUs[1])
    throw usageError('--budget is out of range', 'Give a time from 1s to 168h.');
  checkOverwrite(options);
  const given = {
    seed: parseSeed(options.seed),
    shard: parseShard(options),
    jobs: parseJobs(options),
  };
  checkWritable(output);
  let place = '';
  const onStart = (directory: string, usedUs: number): void => {
    place = directory;
    if (usedUs >= budgetUs)
      note('the budget has been used already; give a larger --budget to go on');
    else if (usedUs > 0) note(`resuming: ${formatDuration(usedUs)} of the budget was used already`);
  };
  const result = await withProgress(
    (signal, notify) => work({ ...given, budgetUs, output, overwrite, signal, notify, onStart }),
    'interrupted; the same command carries on from there',
  );
  return [result, place];
}
