import { usageError } from '../../loader/base/index.js';
import { switchFlows, type Switched } from '../../loader/steer/index.js';
import { hasWorkload } from '../../loader/watch/index.js';
import { countFlag, hasFilter, watchOptions, type FilterOptions } from '../flags/common.js';
import { hintAtOtherNamespaces } from '../session/hint.js';
import { note, printResult } from '../terminal/output.js';
import { asText, describeFlow, plural } from '../terminal/text.js';
import { failIfUnmoved, unmovedLines } from '../terminal/unmoved.js';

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
    ...(dryRun
      ? flows.map(
          (flow) => `  ${flow.id} ${describeFlow(flow)}${flow.netns ? ` in ${flow.netns}` : ''}`,
        )
      : []),
    ...unmovedLines(failed),
  ].map(asText);
}

export function run(name: string, options: Options): void {
  const { all = false, dryRun = false } = options;
  const id = countFlag('--flow', options.flow);
  const selection = watchOptions(options);
  if (all === (hasFilter(options) || hasWorkload(selection) || id !== undefined)) {
    throw usageError(
      'give either filters or --all',
      'Filters are --src, --dst, --sport, --dport, --cc, --flow, and a workload such as --container.',
    );
  }
  const result = switchFlows(name, { ...selection, id, dryRun });
  printResult(options, { ...result, dry_run: dryRun }, () => describe(result, dryRun));
  hintAtOtherNamespaces(options);
  if (result.without_ecn)
    note(
      `warning: ${result.to} needs ECN, which ${plural(result.without_ecn, 'connection')} did not agree on when opened; a rule asks for it on new ones`,
    );
  failIfUnmoved(result.failed);
}
