import { parseSettings } from '../../loader/algorithm/index.js';
import { setParams } from '../../loader/steer/index.js';
import { countFlag, type CommonOptions } from '../flags/common.js';
import { printResult, warnOfHarm } from '../terminal/output.js';
import { asText, formatSettings } from '../terminal/text.js';

export function run(
  name: string,
  pairs: string[],
  options: CommonOptions & { flow?: string },
): void {
  const settings = parseSettings(pairs);
  const tuned = setParams(name, settings, {
    flow: countFlag('--flow', options.flow),
    netns: options.netns,
  });
  const changed = Object.entries(tuned.params).filter(([key]) => Object.hasOwn(settings, key));
  const whom = tuned.flow === undefined ? tuned.name : `flow ${tuned.flow} of ${tuned.name}`;
  printResult(options, tuned, () => [
    asText(`${whom}: ${formatSettings(Object.fromEntries(changed))}`),
  ]);
  warnOfHarm(tuned.name, tuned.harm);
}
