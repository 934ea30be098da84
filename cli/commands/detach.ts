import { usageError } from '../../loader/base/index.js';
import { detach, detachAll, type Detached } from '../../loader/host/index.js';
import type { RestoredDefault } from '../../loader/steer/index.js';
import { checkNetns, type CommonOptions } from '../flags/common.js';
import { printResult } from '../terminal/output.js';
import { asText, plural } from '../terminal/text.js';

function undone(rules: readonly number[], restored: readonly RestoredDefault[]): string[] {
  return [
    ...rules.map((id) => `removed rule ${id}`),
    ...restored.map((each) => `the default of ${each.netns} is ${each.default} again`),
  ];
}

function describe({
  name,
  rules,
  restored,
  moved_flows,
  moved_listeners,
  holders,
}: Detached): string[] {
  const details = [
    ...undone(rules, restored),
    ...(moved_flows > 0 ? [`moved ${plural(moved_flows, 'connection')} to the default`] : []),
    ...(moved_listeners > 0
      ? [
          `moved ${plural(moved_listeners, 'listener')} to the default; until reopened, they will not follow a later one`,
        ]
      : []),
    ...holders.map((holder) => `its code is still held: ${holder}`),
  ];
  return [`detached ${name}`, ...details.map((line) => `  ${line}`)];
}

export function run(names: string[], options: CommonOptions & { all?: boolean }): void {
  if (names.length > 0 === (options.all === true)) {
    throw usageError('give either names or --all', 'cwnd status shows what is attached.');
  }
  checkNetns(options);
  const result = options.all
    ? detachAll()
    : { detached: detach(...names), rules: [], restored: [] };
  const lines = [...result.detached.flatMap(describe), ...undone(result.rules, result.restored)];
  printResult(options, result, () =>
    lines.length > 0 ? lines.map(asText) : ['nothing is attached'],
  );
}
