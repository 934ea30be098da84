import { usageError } from '../../loader/base/index.js';
import { formatDuration, formatNumber } from '../../loader/input/index.js';
import { tryAlgorithm, type TryProgress, type TryResult } from '../../loader/trial/index.js';
import { durationFlag, hasFilter, watchOptions, type FilterOptions } from '../flags/common.js';
import { Sink } from '../formats/sink.js';
import { Interrupt } from '../session/interrupt.js';
import { Progress } from '../session/progress.js';
import { linesOf } from '../tables/table.js';
import { formatInterval, tryTables, verdictLine } from '../tables/try.js';
import { note, printResult, toJson } from '../terminal/output.js';
import { asTextLines } from '../terminal/text.js';
import { warnOfHarm } from '../terminal/warnings.js';

interface Options extends FilterOptions {
  all?: boolean;
  against?: string;
  duration?: string;
  period?: string;
  keep?: boolean;
  output?: string;
}

function describeProgress({ period, periods, on_trial, ratios: { goodput } }: TryProgress): string {
  const soFar =
    goodput.mean === null
      ? ''
      : `; goodput so far x${formatNumber(goodput.mean)} (${formatInterval(goodput) ?? ''})`;
  return `period ${period} of ${periods}, ${on_trial ? 'on trial' : 'the other'}${soFar}`;
}

function describe(result: TryResult): string[] {
  const { verdict, config } = result;
  return [
    ...linesOf(tryTables(result)),
    '',
    verdictLine(result),
    'Every connection has its own algorithm again.',
    ...(config === undefined
      ? verdict === 'better'
        ? ['With --keep, this verdict leaves a rule for new connections.']
        : []
      : [
          `A rule gives ${result.cc} to new ones, and cwnd switch moves those that are open.`,
          'To keep it after a reboot, add this to /etc/cwnd.toml:',
          '',
          asTextLines(config.trimEnd()),
        ]),
  ];
}

export async function run(name: string, options: Options): Promise<void> {
  if ((options.all ?? false) === hasFilter(options))
    throw usageError(
      'give either filters or --all',
      'Filters are --src, --dst, --sport, --dport and --cc.',
    );
  const [durationUs, periodUs] = [
    durationFlag('--duration', options.duration),
    durationFlag('--period', options.period),
  ];
  using interrupt = new Interrupt();
  const { signal } = interrupt;
  using sink =
    options.output === undefined ? undefined : await Sink.open(options.output, signal, []);
  // Stopped, it would leave the traffic on one algorithm for as long as no one noticed.
  process.on('SIGTSTP', () => note('a try cannot be suspended; Ctrl-C ends it'));
  using progress = new Progress();
  const result = await tryAlgorithm(name, {
    ...watchOptions(options),
    ...{ against: options.against, keep: options.keep, durationUs, periodUs, signal },
    onStart: ({ cc, harm, pairs, periodUs: eachUs }) => {
      warnOfHarm(cc, harm);
      note(
        `trying ${cc} for ${formatDuration(2 * pairs * eachUs)}; Ctrl-C puts every connection back`,
      );
    },
    onProgress: (each) => progress.update(describeProgress(each), each.share),
  });
  progress[Symbol.dispose]();
  printResult(options, result, () => describe(result));
  for (const warning of result.warnings) note(`warning: ${warning}`);
  await sink?.write(`${toJson(result)}\n`);
  await sink?.finish();
  signal.throwIfAborted();
}
