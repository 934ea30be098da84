import { parseSettings, type AttachOptions } from '../../loader/algorithm/index.js';
import { attachAll, type Attached } from '../../loader/host/index.js';
import type { CommonOptions } from '../flags/common.js';
import { note, printResult } from '../terminal/output.js';
import { asText, plural } from '../terminal/text.js';
import { warnOfHarm, warnOfSocketOptions, warnOfUnread } from '../terminal/warnings.js';
import { failIfUnmoved, KEEP_OLD_CODE, unmovedLines } from '../terminal/unmoved.js';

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
  printResult(options, { attached }, () =>
    attached.flatMap((each) => [describe(each), ...unmovedLines(each.failed)]),
  );
  for (const { name, harm, unread, left_out } of attached) {
    warnOfHarm(name, harm);
    warnOfUnread(name, unread);
    if (left_out)
      note(
        `warning: ${name}: only its table was attached, and not these programs of its object: ${left_out.join(', ')}`,
      );
  }
  if (options.socketOptions !== undefined) warnOfSocketOptions(options.socketOptions);
  failIfUnmoved(
    attached.flatMap(({ failed = [] }) => failed),
    KEEP_OLD_CODE,
  );
}
