import { parseSettings } from '../../loader/algorithm/index.js';
import { respell } from '../../loader/base/index.js';
import { setParams } from '../../loader/steer/index.js';
import { countFlag, type CommonOptions } from '../flags/common.js';
import { printResult } from '../terminal/output.js';
import { asText, formatSettings } from '../terminal/text.js';
import { warnOfHarm, warnOfUnread } from '../terminal/warnings.js';

export function run(
  name: string,
  pairs: string[],
  options: CommonOptions & { flow?: string; allNetns?: boolean },
): void {
  const settings = parseSettings(pairs);
  const tuned = setParams(name, settings, {
    flow: countFlag('--flow', options.flow),
    netns: options.netns,
    allNetns: options.allNetns,
  });
  const keys = Object.keys(settings).map((key) => respell(key, Object.keys(tuned.params)));
  const changed = Object.entries(tuned.params).filter(([key]) => keys.includes(key));
  const whom = tuned.flow === undefined ? tuned.name : `flow ${tuned.flow} of ${tuned.name}`;
  printResult(options, tuned, () => [
    asText(`${whom}: ${formatSettings(Object.fromEntries(changed))}`),
  ]);
  warnOfHarm(tuned.name, tuned.harm);
  warnOfUnread(tuned.name, tuned.unread);
}
