import { apply, type ApplyOptions } from '../../loader/host/apply.js';
import type { CommonOptions } from '../flags/common.js';
import { printResult, warnOfHarm } from '../terminal/output.js';
import { asText, plural } from '../terminal/text.js';

export function run(file: string, options: CommonOptions & ApplyOptions): void {
  const steps = apply(file, options);
  const dryRun = options.dryRun ?? false;
  printResult(options, { steps, dry_run: dryRun }, () =>
    steps.length === 0
      ? ['the host matches already']
      : [
          ...steps.map(({ action, subject }) => asText(`${action.replace('_', ' ')} ${subject}`)),
          dryRun
            ? `${plural(steps.length, 'step')} planned; nothing was changed`
            : `${plural(steps.length, 'step')} done`,
        ],
  );
  for (const { subject, harm } of steps) warnOfHarm(subject, harm);
}
