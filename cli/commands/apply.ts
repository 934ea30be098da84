import { apply, type ApplyOptions } from '../../loader/host/apply.js';
import type { CommonOptions } from '../flags/common.js';
import { printResult } from '../terminal/output.js';
import { asText, plural } from '../terminal/text.js';
import {
  warnOfHarm,
  warnOfSocketOptions,
  warnOfStranded,
  warnOfUnread,
} from '../terminal/warnings.js';
import { failIfUnmoved, KEEP_OLD_CODE, unmovedLines } from '../terminal/unmoved.js';

export function run(file: string, options: CommonOptions & ApplyOptions): void {
  const steps = apply(file, options);
  const dryRun = options.dryRun ?? false;
  printResult(options, { steps, dry_run: dryRun }, () =>
    steps.length === 0
      ? ['the host matches already']
      : [
          ...steps.flatMap(({ action, subject, failed }) => [
            asText(`${action.replace('_', ' ')} ${subject}`),
            ...unmovedLines(failed),
          ]),
          dryRun
            ? `${plural(steps.length, 'step')} planned; nothing was changed`
            : `${plural(steps.length, 'step')} done`,
        ],
  );
  for (const { action, subject, harm, unread } of steps) {
    warnOfHarm(subject, harm);
    warnOfUnread(subject, unread);
    if (action === 'enable_options') warnOfSocketOptions(subject);
  }
  warnOfStranded();
  failIfUnmoved(
    steps.flatMap(({ failed = [] }) => failed),
    KEEP_OLD_CODE,
  );
}
