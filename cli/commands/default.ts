import { usageError } from '../../loader/base/index.js';
import { formatDuration } from '../../loader/input/index.js';
import { confirmDefault, setDefault, tryDefault } from '../../loader/steer/index.js';
import { cwndCommand } from '../../loader/system/index.js';
import { durationFlag, type CommonOptions } from '../flags/common.js';
import { printResult } from '../terminal/output.js';
import { asText } from '../terminal/text.js';

export async function run(
  name: string | undefined,
  options: CommonOptions & { revertAfter?: string; confirm?: boolean },
): Promise<void> {
  const afterUs = durationFlag('--revert-after', options.revertAfter);
  if (name === undefined && !options.confirm)
    throw usageError(
      'give a name, or --confirm',
      `${cwndCommand(['status'], options.netns)} shows the default.`,
    );
  const change =
    name === undefined
      ? confirmDefault(options)
      : afterUs === undefined
        ? setDefault(name, options)
        : await tryDefault(name, afterUs, options);
  const confirm = cwndCommand(['default', '--confirm'], options.netns);
  printResult(options, change, () =>
    [
      `the default is ${change.default}${change.previous === change.default ? '' : `; it was ${change.previous}`}`,
      ...(afterUs === undefined
        ? []
        : [`it goes back in ${formatDuration(afterUs)} unless you run: ${confirm}`]),
    ].map(asText),
  );
}
