/** Matching by what a place says alone, as one in a trace file must be, far from its host. */
import { resolve } from 'node:path';
import type { WorkloadChoice } from './choice.js';
import { containersIn, isWithin, podIn, unitsIn } from './layout.js';
import { SHORT_ID } from './names.js';
import { isUnit, wholeName } from './units.js';
import type { Place } from './workloads.js';

type Matcher = (place: Partial<Place>) => boolean;

/** `docker inspect` prints a name with a slash before it. */
export const containerName = (given: string): string => given.replace(/^\//, '');

/** As for kubectl, a name alone is in the namespace "default". A UID will do too. */
export function podMatcher(given: string): Matcher {
  const name = given.includes('/') ? given : `default/${given}`;
  return ({ cgroup, workload, workload_kind }) =>
    (workload_kind === 'pod' && workload === name) || podIn(cgroup ?? '')?.name === given;
}

export function unitMatcher(unit: string): Matcher {
  return ({ cgroup }) =>
    unit === '-.slice' || unitsIn(cgroup ?? '').some(({ name }) => isUnit(name, unit));
}

/** Less than a short id is taken for a name, as there is no runtime to ask which it is. */
function containerMatcher(name: string): Matcher {
  return ({ cgroup, workload, workload_kind }) =>
    (workload_kind === 'container' && workload === name) ||
    (name.length >= SHORT_ID && containersIn(cgroup ?? '').some((id) => id.name.startsWith(name)));
}

/** An empty choice matches every place. */
export function recordedMatcher({ container, pod, unit, cgroup }: WorkloadChoice): Matcher {
  if (container !== undefined) return containerMatcher(containerName(container));
  if (pod !== undefined) return podMatcher(pod);
  if (unit !== undefined) return unitMatcher(wholeName(unit));
  if (cgroup === undefined) return () => true;
  const top = resolve('/', cgroup);
  return (place) => typeof place.cgroup === 'string' && isWithin(place.cgroup, top);
}
