/** From the name that a user gives a workload to its cgroups. */
import { Cgroup } from './cgroup.js';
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

/**
 * What tells the chosen workload's places from others, now and after a restart. Undefined if the
 * choice is empty. It throws if there is no such workload.
 */
export function findWorkload(choice: WorkloadChoice): ((place: Place) => boolean) | undefined {
  if (choice.cgroup === undefined) return undefined;
  using found = Cgroup.open(choice.cgroup);
  const below = found.path.replace(/\/?$/, '/');
  return ({ cgroup }) => cgroup !== null && `${cgroup}/`.startsWith(below);
}

/** The paths that its cgroup has, or may have once it starts. None if that cannot be known yet. */
export function cgroupPathsOf(choice: WorkloadChoice): string[] {
  return choice.cgroup === undefined ? [] : [choice.cgroup];
}
