import { parseSettings, type AttachOptions } from '../../loader/algorithm/index.js';
import { attachAll, type Attached } from '../../loader/host/index.js';
import type { CommonOptions } from '../flags/common.js';
import { printResult, warnOfHarm } from '../terminal/output.js';
import { asText, plural } from '../terminal/text.js';

type Options = CommonOptions & Omit<AttachOptions, 'params'> & { set?: string[] };

function describe({
  name,
  algorithm,
  changed,
  replaced_flows: moved,
  previous_default,
}: Attached): string {
  let what = changed ? `attached ${algorithm} as ${name}` : `${name} is already attached`;
  if (moved !== undefined)
    what = `replaced ${name}, and moved ${plural(moved, 'connection')} to it`;
  return asText(
    previous_default ? `${what}; it replaces ${previous_default} as the default` : what,
  );
}

export function run(sources: string[], options: Options): void {
  const attached = attachAll(sources, { ...options, params: parseSettings(options.set ?? []) });
  printResult(options, { attached }, () => attached.map(describe));
  for (const { name, harm } of attached) warnOfHarm(name, harm);
}
