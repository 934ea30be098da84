import { status, type Status } from '../../loader/host/index.js';
import { formatDuration } from '../../loader/input/index.js';
import type { CommonOptions } from '../flags/common.js';
import { ruleTable } from '../tables/rules.js';
import { formatTable } from '../tables/table.js';
import { printResult } from '../terminal/output.js';
import { asText, formatSettings, plural } from '../terminal/text.js';

function describe({ attached, draining, others, rules, revert, default: name }: Status): string[] {
  const table = formatTable(
    [
      { title: 'NAME', cell: (each) => each.name },
      { title: 'ALGORITHM', cell: (each) => each.algorithm ?? `unknown (layout ${each.layout})` },
      { title: 'FLOWS', cell: (each) => each.flows, right: true },
      { title: 'PARAMETERS', cell: (each) => formatSettings(each.params) },
    ],
    attached,
  );
  return [
    ...(attached.length > 0 ? table : ['nothing is attached']),
    '',
    `default: ${name}${revert ? `, back to ${revert.to} in ${formatDuration(revert.after_us)} unless confirmed` : ''}`,
    ...draining.map(
      (each) =>
        `${each.name} is detached, but still in use (${plural(each.flows, 'connection')}): run cwnd detach ${each.name}`,
    ),
    ...(others.length > 0 ? [`attached by other programs: ${others.join(', ')}`] : []),
    ...(rules.length > 0 ? ['', ...ruleTable(rules)] : []),
  ].map(asText);
}

export function run(options: CommonOptions): void {
  const result = status(options);
  printResult(options, result, () => describe(result));
}
