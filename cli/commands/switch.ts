import { CwndError, usageError } from '../../loader/base/index.js';
import { switchFlows, type Switched } from '../../loader/steer/index.js';
import { countFlag, hasFilter, watchOptions, type FilterOptions } from '../flags/common.js';
import { printResult } from '../terminal/output.js';
import { asText, describeFlow, plural } from '../terminal/text.js';

interface Options extends FilterOptions {
  flow?: string;
  all?: boolean;
  dryRun?: boolean;
}

function describe(
  { to, matched, moved, unchanged, flows, failed }: Switched,
  dryRun: boolean,
): string[] {
  if (matched === 0) return ['no connection matches'];
  return [
    `${dryRun ? 'would move' : 'moved'} ${moved} of ${plural(matched, 'connection')} to ${to}${unchanged > 0 ? `; ${unchanged} had it already` : ''}`,
    ...(dryRun ? flows.map((flow) => `  ${flow.id} ${describeFlow(flow)}`) : []),
    ...failed.map((flow) => `  not moved: ${flow.id} ${describeFlow(flow)}: ${flow.reason}`),
  ].map(asText);
}

export function run(name: string, options: Options): void {
  const { all = false, dryRun = false } = options;
  const id = countFlag('--flow', options.flow);
  if (all === (hasFilter(options) || id !== undefined)) {
    throw usageError(
      'give either filters or --all',
      'Filters are --src, --dst, --sport, --dport, --cc and --flow.',
    );
  }
  const result = switchFlows(name, { ...watchOptions(options), id, dryRun });
  printResult(options, { ...result, dry_run: dryRun }, () => describe(result, dryRun));
  const [first] = result.failed;
  if (first)
    throw new CwndError(
      'failed',
      `${plural(result.failed.length, 'connection')} did not move: ${first.reason}`,
    );
}
