/** The connections that a try is about, as it tells them to others and to the kernel. */
import { Cleanup } from '../base/cleanup.js';
import { CwndError } from '../base/errors.js';
import type { BpfMap } from '../native/bpf-map.js';
import { Netns } from '../system/netns.js';
import type { Filter } from '../watch/filter.js';
import { requireProcess } from '../watch/pids.js';
import { Roll } from '../watch/roll.js';
import { spansNamespaces, type WatchOptions } from '../watch/selection.js';
import type { Cgroup } from '../workload/cgroup.js';
import { WORKLOAD_KEYS, type WorkloadChoice } from '../workload/choice.js';
import { lastingWorkload, pathsOverlap, presentPaths } from './lasting-workload.js';
import { cgroupAbove, cgroupOver } from './reach.js';

/** What was chosen beside the filter, with the keys of cwnd.toml. */
export interface TrySelection extends WorkloadChoice {
  netns?: string | undefined;
  all_netns?: boolean | undefined;
  pid?: number | undefined;
}

function trySelection(options: WatchOptions): TrySelection {
  const { container, pod, unit, cgroup, pid, netns, allNetns } = options;
  const given = { container, pod, unit, cgroup, pid, netns, all_netns: allNetns || undefined };
  return Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
}

/** As they are now. Undefined unless the selection goes by cgroups. */
function pathsOf(selection: TrySelection): string[] | undefined {
  const key = WORKLOAD_KEYS.find((each) => selection[each] !== undefined);
  return key && presentPaths({ key, name: selection[key] ?? '' });
}

/** Whether some socket could be both's. A process may hold one of any cgroup. */
export function workloadsOverlap(a: TrySelection, b: TrySelection): boolean {
  const [x, y] = [pathsOf(a), pathsOf(b)];
  return !x || !y || pathsOverlap(x, y);
}

export class TryTraffic implements Disposable {
  readonly selection: TrySelection;
  readonly filter: Filter;
  /** Undefined for every namespace. */
  readonly netns: Netns | undefined;
  /** Its new connections all meet the programs of this cgroup. */
  readonly cgroup: Cgroup;
  /** For a pid: the map of bpf/watch/holder.h. */
  readonly holders: BpfMap | undefined;
  readonly byPath: boolean;
  readonly #cleanup: Cleanup;

  constructor(options: WatchOptions) {
    using cleanup = new Cleanup();
    this.selection = trySelection(options);
    this.filter = options.filter ?? {};
    if (!spansNamespaces(options)) this.netns = cleanup.use(Netns.open(options.netns));
    this.byPath = WORKLOAD_KEYS.some((key) => options[key] !== undefined);
    const paths = this.byPath ? lastingWorkload(options, false).paths : undefined;
    if (paths?.length === 0)
      throw new CwndError(
        'not_found',
        'the cgroup of that workload cannot be known until it runs',
        {
          cure: 'Start it first.',
        },
      );
    this.cgroup = cleanup.use(paths ? cgroupAbove(paths) : cgroupOver(this.netns));
    if (options.pid !== undefined) {
      const pid = requireProcess(options.pid);
      this.holders = cleanup.use(new Roll({ netns: this.netns, pid, filter: {} })).holders;
    }
    this.#cleanup = cleanup.move();
  }

  paths(): string[] {
    return pathsOf(this.selection) ?? [];
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
