import { CwndError } from '../../loader/base/index.js';
import {
  explainEach,
  Explainer,
  USUAL_WATCH_US,
  type Explanation,
} from '../../loader/explain/index.js';
import { formatDuration } from '../../loader/input/index.js';
import { selectionMatcher, spansNamespaces } from '../../loader/watch/index.js';
import { durationFlag, watchOptions, type FilterOptions } from '../flags/common.js';
import { RankedJson } from '../formats/ranked-json.js';
import { hintAtOtherNamespaces } from '../session/hint.js';
import { Interrupt } from '../session/interrupt.js';
import { Progress } from '../session/progress.js';
import { Paragraphs } from '../tables/explanations.js';
import { note, printLines } from '../terminal/output.js';

interface Options extends FilterOptions {
  duration?: string;
  replay?: string;
}

type Tell = (explanation: Explanation) => void;

/** With `durationUs`, only that much of its start. */
async function fromTrace(
  path: string,
  options: Options,
  durationUs: number | undefined,
  signal: AbortSignal,
  tell: Tell,
): Promise<number> {
  const [{ Source }, { openContents }] = await Promise.all([
    import('../session/source.js'),
    import('../session/contents.js'),
  ]);
  const explainer = new Explainer(tell, selectionMatcher(watchOptions(options)));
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
  explainer.finish();
  return Math.min(explainer.watchedUs, durationUs ?? Infinity);
}

async function fromKernel(
  options: Options,
  durationUs: number,
  signal: AbortSignal,
  tell: Tell,
): Promise<number> {
  using progress = new Progress();
  const watching = explainEach({ ...watchOptions(options), durationUs, signal }, tell);
  // Only once it is clear that it has begun.
  const timer = setTimeout(() => progress.update(`watching for ${formatDuration(durationUs)}`));
  const { duration_us, dropped } = await watching.finally(() => clearTimeout(timer));
  if (dropped > 0)
    note(`warning: ${dropped} records were dropped, so flows may be missing; narrow the filter`);
  return duration_us;
}

/** Tells of each flow, and returns how long the watch was. */
async function watch(options: Options, tell: Tell): Promise<number> {
  const durationUs = durationFlag('--duration', options.duration);
  using interrupt = new Interrupt();
  if (options.replay !== undefined)
    return await fromTrace(options.replay, options, durationUs, interrupt.signal, tell);
  const watchedUs = await fromKernel(options, durationUs ?? USUAL_WATCH_US, interrupt.signal, tell);
  hintAtOtherNamespaces(options);
  return watchedUs;
}

export async function run(options: Options): Promise<void> {
  if (options.json) {
    using list = new RankedJson(process.stdout.isTTY);
    await watch(options, (flow) => list.add(flow, flow.rate_bps));
    for (const text of list.drain()) {
      const failed = await new Promise((resolve) => process.stdout.write(text, resolve));
      if (failed) break;
    }
    return;
  }
  const paragraphs = new Paragraphs(spansNamespaces(watchOptions(options)));
  const watchedUs = await watch(options, (flow) => paragraphs.add(flow));
  printLines(paragraphs.lines(watchedUs, Math.min(process.stdout.columns || 100, 100)));
}
