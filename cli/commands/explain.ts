import { CwndError } from '../../loader/base/index.js';
import {
  explain,
  Explainer,
  USUAL_WATCH_US,
  type Explanation,
} from '../../loader/explain/index.js';
import { formatDuration } from '../../loader/input/index.js';
import { filterMatcher } from '../../loader/watch/index.js';
import { durationFlag, filterOf, watchOptions, type FilterOptions } from '../flags/common.js';
import { Interrupt } from '../session/interrupt.js';
import { Progress } from '../session/progress.js';
import { explanationLines } from '../tables/explanations.js';
import { printResult } from '../terminal/output.js';

interface Options extends FilterOptions {
  duration?: string;
  replay?: string;
}

/** With `durationUs`, only that much of its start. */
async function fromTrace(
  path: string,
  options: Options,
  durationUs: number | undefined,
  signal: AbortSignal,
): Promise<Explanation[]> {
  const [{ Source }, { openContents }] = await Promise.all([
    import('../session/source.js'),
    import('../session/contents.js'),
  ]);
  const explainer = new Explainer(filterMatcher(filterOf(options)));
  using source = new Source(path, signal);
  const contents = await openContents(source);
  if (!('header' in contents))
    throw new CwndError('invalid', `${source.name} is not a trace`, {
      cure: 'cwnd report shows what it holds.',
    });
  await contents.read((batch) => {
    for (const record of batch)
      if (!('time_us' in record) || record.time_us <= (durationUs ?? Infinity))
        explainer.take(record);
  });
  return explainer.explanations();
}

async function fromKernel(
  options: Options,
  durationUs: number,
  signal: AbortSignal,
): Promise<Explanation[]> {
  using progress = new Progress();
  const found = explain({ ...watchOptions(options), durationUs, signal });
  // Only once it is clear that it has begun.
  const timer = setTimeout(() => progress.update(`watching for ${formatDuration(durationUs)}`));
  return await found.finally(() => clearTimeout(timer));
}

export async function run(options: Options): Promise<void> {
  const durationUs = durationFlag('--duration', options.duration);
  using interrupt = new Interrupt();
  const found = await (options.replay === undefined
    ? fromKernel(options, durationUs ?? USUAL_WATCH_US, interrupt.signal)
    : fromTrace(options.replay, options, durationUs, interrupt.signal));
  printResult(options, found, () =>
    explanationLines(found, Math.min(process.stdout.columns || 100, 100)),
  );
}
