/** Options that several commands share. */
import { CwndError, usageError } from '../../loader/base/index.js';
import { parseDuration } from '../../loader/input/index.js';
import { Netns } from '../../loader/system/index.js';
import {
  checkSelection,
  WORKLOAD_OPTIONS,
  type Filter,
  type WatchOptions,
} from '../../loader/watch/index.js';
import type { WorkloadChoice } from '../../loader/workload/index.js';

/** PID_MAX_LIMIT. */
const MOST_PID = 2 ** 22;

export interface CommonOptions {
  json?: boolean;
  netns?: string;
}

/** The flags of a selection. */
export interface FilterOptions extends CommonOptions, Filter, WorkloadChoice {
  allNetns?: boolean;
  pid?: string;
}

export function filterOf({ src, dst, sport, dport, cc }: FilterOptions): Filter {
  return { src, dst, sport, dport, cc };
}

export function hasFilter(options: FilterOptions): boolean {
  return Object.values(filterOf(options)).some((value) => value !== undefined);
}

/** The flags that choose the same connections. */
export function filterFlags(filter: Filter): string[] {
  return Object.entries<string | number | undefined>({ ...filter }).flatMap(([key, value]) =>
    value === undefined ? [] : [`--${key}`, String(value)],
  );
}

/** For a command that reaches every namespace: a mistyped one should still not pass in silence. */
export function checkNetns(options: CommonOptions): void {
  Netns.open(options.netns)[Symbol.dispose]();
}

export function watchOptions(options: FilterOptions): WatchOptions {
  const { netns, allNetns, container, pod, unit, cgroup } = options;
  const pid = countFlag('--pid', options.pid, MOST_PID);
  const filter = filterOf(options);
  const selection = { filter, netns, allNetns, container, pod, unit, cgroup, pid };
  checkSelection(selection);
  return selection;
}

/** The flags that choose the same flows. cwndCommand() adds --netns. */
export function selectionFlags(selection: WatchOptions): string[] {
  return [
    ...(selection.allNetns ? ['--all-netns'] : []),
    ...WORKLOAD_OPTIONS.flatMap((key) =>
      selection[key] === undefined ? [] : [`--${key}`, String(selection[key])],
    ),
    ...filterFlags(selection.filter ?? {}),
  ];
}

/** Runs `parse`, and names `flag` if it refuses the value. */
export function forFlag<T>(flag: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof CwndError ? usageError(`${flag}: ${error.message}`, error.cure) : error;
  }
}

/** In microseconds. A bare number is seconds, as with sleep and timeout. */
export function durationFlag(flag: string, text: string): number;
export function durationFlag(flag: string, text: string | undefined): number | undefined;
export function durationFlag(flag: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const us = forFlag(flag, () => parseDuration(text, 's'));
  if (us > 0 && Number.isSafeInteger(us)) return us;
  throw usageError(`${flag}: ${text} is out of range`, 'Give a time above zero, such as 10s.');
}

export function countFlag(
  flag: string,
  text: string | undefined,
  most = Number.MAX_SAFE_INTEGER,
): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  throw usageError(
    `${flag}: "${text}" is out of range`,
    `Give a whole number from 1${most < Number.MAX_SAFE_INTEGER ? ` to ${most}` : ' up'}.`,
  );
}
