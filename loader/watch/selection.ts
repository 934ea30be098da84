/** Which flows a command is about: those of some namespaces and of a workload that pass a filter. */
import { usageError } from '../base/errors.js';
import { WORKLOAD_KEYS, type WorkloadChoice } from '../workload/choice.js';
import { recordedMatcher } from '../workload/recorded.js';
import { filterMatcher, type Filter } from './filter.js';
import type { Identity, Origin } from './flow-records.js';

export interface WatchOptions extends WorkloadChoice {
  filter?: Filter | undefined;
  /** A name or a path. The default is the caller's namespace, or with a workload every one. */
  netns?: string | undefined;
  allNetns?: boolean | undefined;
  /** As a workload: the sockets of this process and its descendants, and those that they accept. */
  pid?: number | undefined;
}

/** The keys that each choose a workload. */
export const WORKLOAD_OPTIONS = [...WORKLOAD_KEYS, 'pid'] as const;

export function hasWorkload(selection: WatchOptions): boolean {
  return WORKLOAD_OPTIONS.some((key) => selection[key] !== undefined);
}

/** Whether it is about every namespace, and not only one. */
export function spansNamespaces(selection: WatchOptions): boolean {
  return selection.netns === undefined && (selection.allNetns === true || hasWorkload(selection));
}

/** Refuses one that contradicts itself. Nothing is looked up. */
export function checkSelection(selection: WatchOptions): void {
  if (selection.allNetns && selection.netns !== undefined)
    throw usageError('give either --netns or --all-netns', 'Leave out one of the two.');
  const given = WORKLOAD_OPTIONS.filter((key) => selection[key] !== undefined);
  if (given.length > 1)
    throw usageError(
      `${given.map((key) => `--${key}`).join(' and ')} each choose a workload`,
      'Give one of them.',
    );
  const empty = WORKLOAD_KEYS.find((key) => selection[key] === '' && key !== 'cgroup');
  if (empty) throw usageError(`the ${empty} is empty`, 'Give its name.');
  const { pid } = selection;
  if (pid !== undefined && !(Number.isInteger(pid) && pid > 0 && pid < 2 ** 31))
    throw usageError(`${pid} is not a process id`, 'Give a whole number from 1 up.');
}

/** The same choice among the flows of a trace file, by the names that were recorded in it. */
export function selectionMatcher(
  selection: WatchOptions,
): (flow: Identity & Partial<Origin>) => boolean {
  checkSelection(selection);
  const { netns, pid } = selection;
  const passes = filterMatcher(selection.filter ?? {});
  const isChosen = recordedMatcher(selection);
  return (flow) =>
    (netns === undefined || flow.netns === netns) &&
    isChosen(flow) &&
    (pid === undefined || flow.process?.endsWith(`/${pid}`) === true) &&
    passes(flow);
}
