/**
 * What our programs can reach. They meet a socket by its cgroup, and from a container the top cgroup
 * is the container's, while its network namespace may be shared with others.
 */
import { readFileSync } from 'node:fs';
import { Cleanup } from '../base/cleanup.js';
import { CwndError, unless } from '../base/errors.js';
import { Image } from '../btf/image.js';
import { BpfObject } from '../native/bpf-object.js';
import { Registry } from '../registry/registry.js';
import type { Netns } from '../system/netns.js';
import { allCgroups, Cgroup, seesOnlyPart } from '../workload/cgroup.js';
import { isWithin } from '../workload/layout.js';
import { findHooks } from './cgroup-hooks.js';
import { READ_BYTES } from './changer.js';

export const steeringTop = (): string => Cgroup.pathOf(process.env.CWND_STEER_CGROUP ?? '/');

export const maySteer = (path: string): boolean => isWithin(path, steeringTop());

function hasProcessOutside(netns: Netns): boolean {
  const cgroupsOf = (pid: string): string =>
    unless(['ENOENT', 'ESRCH'], () => readFileSync(`/proc/${pid}/cgroup`, 'utf8')) ?? '';
  return netns.processes().some((pid) => /^0::\/\.\.(\/|$)/m.test(cgroupsOf(pid)));
}

/** Its process may be in a pid namespace that we cannot see into. */
function hasSocketOutside(netns: Netns): boolean {
  const { bytes, label } = Image.builtIn('steer/cgroups', "the iterator of sockets' cgroups");
  using object = new BpfObject(bytes, { label });
  using iterator = object.program('socket_cgroups').iterator();
  const ids = netns.run(() => iterator.run(READ_BYTES));
  const inside = new Set(Array.from(allCgroups(), ({ id }) => id));
  for (let at = 0; at < ids.length; at += 8)
    if (!inside.has(Number(ids.readBigUInt64LE(at)))) return true;
  return false;
}

/**
 * The cgroup from which to steer all the new connections of `netns`, or with none of every
 * namespace. It refuses if some of those would be missed.
 */
export function cgroupOver(netns: Netns | undefined): Cgroup {
  if (
    seesOnlyPart() &&
    (!netns || netns.isInitial() || hasProcessOutside(netns) || hasSocketOutside(netns))
  ) {
    throw new CwndError(
      'unsupported',
      `a command that sees only its container's cgroup cannot steer the other programs in ${netns?.label ?? 'every namespace'}`,
      {
        cure: "Run it on the host, or in the host's cgroup namespace (docker run --cgroupns host).",
      },
    );
  }
  return cgroupAbove(['/']);
}

/**
 * The cgroup from which to steer a workload that has these paths. It must outlast the workload, so
 * it is the top one, unless CWND_STEER_CGROUP confines us to another.
 */
export function cgroupAbove(paths: readonly string[]): Cgroup {
  const outside = paths.find((path) => !maySteer(path));
  if (outside === undefined) return Cgroup.open(steeringTop());
  throw new CwndError(
    'unsupported',
    `cgroup ${outside} is outside ${steeringTop()}, to which CWND_STEER_CGROUP confines steering`,
    { cure: 'Choose a workload below that, or unset the variable.' },
  );
}

/** The cgroups that have a program of ours which serves nothing, and which we cannot get at. */
export function strandedCgroups(): string[] {
  if (!seesOnlyPart()) return [];
  using cleanup = new Cleanup();
  using registry = new Registry();
  const used = registry.registered.map((each) => each.map('own_params')?.info.id);
  const idle = [
    ...findHooks('steer', cleanup).filter((hook) => hook.map('cwnd_rules')?.isEmpty()),
    ...findHooks('option', cleanup).filter(
      (hook) => !used.includes(hook.map('own_params')?.info.id),
    ),
  ];
  const paths = idle.flatMap((hook) => {
    using cgroup = hook.cgroup();
    return cgroup ? [] : hook.path;
  });
  return [...new Set(paths)];
}
