/** One watch of a host, summed up by group. */
import { setTimeout } from 'node:timers/promises';
import { monotonicUs } from '../base/clock.js';
import { usageError } from '../base/errors.js';
import { suggest } from '../base/suggest.js';
import { FlowWatch } from './flow-watch.js';
import { GROUPINGS, Groups, type Group, type Grouping } from './groups.js';
import type { WatchOptions } from './selection.js';

/** A timer cannot wait much longer. */
const LONGEST_WAIT_US = 3600e6;

export interface GroupOptions extends WatchOptions {
  durationUs: number;
  /** Ends the watch early. */
  signal?: AbortSignal | undefined;
}

/** `dropped` counts the connections that were missed. */
export async function watchGroups(
  by: Grouping,
  { durationUs, signal, ...selection }: GroupOptions,
): Promise<{ groups: Group[]; dropped: number }> {
  if (!GROUPINGS.includes(by))
    throw usageError(`"${by}" is not a grouping`, suggest(by, GROUPINGS));
  if (!(durationUs > 0))
    throw usageError(`${durationUs} is not a duration`, 'Give microseconds above zero.');
  const groups = new Groups(by);
  let counting = false;
  using watch = new FlowWatch(selection, (flow, before, ended) => {
    if (counting) groups.add(flow, before, ended);
  });
  // The first look can take long, and the two ends of the watch should be alike.
  watch.look();
  const fromUs = watch.look();
  counting = true;
  for (let leftUs; !signal?.aborted && (leftUs = fromUs + durationUs - monotonicUs()) > 0;)
    await setTimeout(Math.min(leftUs, LONGEST_WAIT_US) / 1e3, undefined, { signal }).catch(
      () => undefined,
    );
  const toUs = watch.look();
  return { groups: groups.list(toUs - fromUs), dropped: watch.dropped };
}
