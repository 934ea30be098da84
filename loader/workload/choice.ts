/** From the name that a user gives a workload to its cgroups. */
import { CwndError } from '../base/errors.js';
import { nearestFirst } from '../base/suggest.js';
import { Cgroup, noCgroupsError } from './cgroup.js';
import { containerSearch, podSearch, unitSearch, type Search } from './search.js';
import { thisHost, type Host } from './host.js';
import { isWithin } from './layout.js';
import type { Place } from './workloads.js';

export const WORKLOAD_KEYS = ['container', 'pod', 'unit', 'cgroup'] as const;

/** At most one of these. */
export interface WorkloadChoice {
  /** A Docker, Podman or containerd container: its name, or the start of its id. */
  container?: string | undefined;
  /** A Kubernetes pod, as NAMESPACE/NAME. */
  pod?: string | undefined;
  /** A systemd unit. ".service" may be left out. */
  unit?: string | undefined;
  /** A cgroup v2 path. Those below it are included. */
  cgroup?: string | undefined;
}

const SEARCHES = { container: containerSearch, pod: podSearch, unit: unitSearch };
type NamedKind = keyof typeof SEARCHES;

/** As many as fit on a line or two. */
const MOST_LISTED = 10;

function named(choice: WorkloadChoice): [NamedKind, string] | undefined {
  for (const kind of ['container', 'pod', 'unit'] as const)
    if (choice[kind] !== undefined) return [kind, choice[kind]];
  return undefined;
}

/** The names that a flag could be given, of those that this user may see. */
export function workloadNames(kind: NamedKind, host = thisHost()): string[] {
  return [...new Set(SEARCHES[kind](host).names())].sort();
}

function notFound(kind: NamedKind, name: string, search: Search, host: Host): CwndError {
  const names = nearestFirst(name, [...new Set(search.names())]);
  const more = names.length > MOST_LISTED ? `, and ${names.length - MOST_LISTED} more` : '';
  const listed = `Choose from: ${names.slice(0, MOST_LISTED).join(', ')}${more}.`;
  const none = `This host has none${process.getuid?.() === 0 ? '' : ' that you may see: use sudo'}.`;
  const inside =
    "To see the host's from this container, give it the host's cgroup and PID namespaces.";
  const cure = host.cgroups?.whole
    ? [names.length > 0 ? listed : none]
    : [...(names.length > 0 ? [listed] : []), inside];
  return new CwndError('not_found', `there is no ${kind} "${name}"`, { cure: cure.join(' ') });
}

/**
 * What tells the chosen workload's places from others, now and after a restart. Undefined if the
 * choice is empty. It throws if there is no such workload.
 */
export function findWorkload(
  choice: WorkloadChoice,
  host = thisHost(),
): ((place: Place) => boolean) | undefined {
  if (choice.cgroup !== undefined) {
    using found = Cgroup.open(choice.cgroup);
    return ({ cgroup }) => cgroup !== null && isWithin(cgroup, found.path);
  }
  const [kind, name] = named(choice) ?? [];
  if (kind === undefined || name === undefined) return undefined;
  if (!host.cgroups) throw noCgroupsError();
  const search = SEARCHES[kind](host);
  const { exists, matches } = search.find(name);
  if (!exists) throw notFound(kind, name, search, host);
  const verdicts = new WeakMap<Place, boolean>();
  return (place) => {
    const { cgroup } = place;
    let verdict = verdicts.get(place);
    if (verdict === undefined)
      verdicts.set(place, (verdict = cgroup !== null && matches({ ...place, cgroup })));
    return verdict;
  };
}

/** The paths that its cgroup has, or may have once it starts. None if that cannot be known yet. */
export function cgroupPathsOf(choice: WorkloadChoice, host = thisHost()): string[] {
  if (choice.cgroup !== undefined) return [Cgroup.pathOf(choice.cgroup, host.cgroups)];
  const [kind, name] = named(choice) ?? [];
  if (kind === undefined || name === undefined) return [];
  const paths = [...new Set(SEARCHES[kind](host).find(name).paths())].sort();
  return paths.filter((path) => !paths.some((other) => other !== path && isWithin(path, other)));
}
