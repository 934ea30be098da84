/** For each kind of workload, the names that there are and what one of them stands for. */
import { usageError } from '../base/errors.js';
import { allCgroups } from './cgroup.js';
import { statusOf } from './host-files.js';
import type { Host } from './host.js';
import { containersIn, podIn, unitsIn, type Level } from './layout.js';
import { Names, shortId } from './names.js';
import { containerName, podMatcher, unitMatcher } from './recorded.js';
import type { Container } from './runtimes/store.js';
import { isUnit, UnitFiles } from './units.js';
import type { Place } from './workloads.js';

/** With fewer digits, a container called "db" that is missing would often find another by its id. */
const ID_PREFIX = /^[0-9a-f]{4,}$/;

interface Match {
  exists: boolean;
  /** It goes by names, so it holds for cgroups that are made later too. */
  matches: (place: Place & { cgroup: string }) => boolean;
  paths: () => string[];
}

export interface Search {
  names(): string[];
  find(given: string): Match;
}

/** The cgroups that exist and that `levelsIn` finds to be a workload's own. */
function existing(host: Host, levelsIn: (path: string) => Level[]): Level[] {
  return [...allCgroups(host.cgroups)].flatMap(({ path }) =>
    levelsIn(path).filter((each) => each.path === path),
  );
}

export function containerSearch(host: Host): Search {
  const names = new Names(host);
  const running = existing(host, containersIn);
  // From inside a container, the records may be in sight though the cgroups are not.
  const isInSight = ({ id, cgroup }: Container): boolean =>
    host.cgroups?.whole !== false ||
    running.some(({ name }) => name === id) ||
    statusOf(host.cgroups.directory + (cgroup(host) ?? `/${id}`)) !== undefined;
  const recorded = names.containers.all().filter(isInSight);
  const pathsOf = (ids: string[]): string[] =>
    ids.flatMap((id) => {
      const now = running.filter(({ name }) => name === id).map(({ path }) => path);
      if (now.length > 0) return now;
      return recorded.flatMap((each) => (each.id === id ? (each.cgroup(host) ?? []) : []));
    });

  const byName = (name: string, ids: string[]): Match => ({
    exists: ids.length > 0,
    paths: () => pathsOf(ids),
    matches: ({ cgroup, workload, workload_kind }) => {
      if (workload_kind === 'container' && workload === name) return true;
      // Its flows may be named for a pod or for another container.
      const isNested = workload_kind === 'pod' || containersIn(cgroup).length > 1;
      return isNested && [...names.containersOf(cgroup)].some((each) => each.name === name);
    },
  });

  return {
    names: () => {
      const named = new Set(recorded.flatMap(({ id, name }) => (name === undefined ? [] : id)));
      return [
        ...recorded.flatMap(({ name }) => name ?? []),
        ...running.flatMap(({ name: id }) => (named.has(id) ? [] : shortId(id))),
      ];
    },
    find: (given) => {
      const name = containerName(given);
      const called = recorded.filter((each) => each.name === name).map(({ id }) => id);
      if (called.length > 0 || !ID_PREFIX.test(name)) return byName(name, called);
      const known = new Set([...recorded.map(({ id }) => id), ...running.map((each) => each.name)]);
      const ids = [...known].filter((id) => id.length === 64 && id.startsWith(name));
      if (ids.length > 1)
        throw usageError(
          `the ids of ${ids.length} containers begin with "${name}"`,
          'Give more of the id, or the name.',
        );
      return {
        exists: ids.length > 0,
        paths: () => pathsOf(ids),
        matches: ({ cgroup }) => containersIn(cgroup).some((each) => ids.includes(each.name)),
      };
    },
  };
}

export function podSearch(host: Host): Search {
  const names = new Names(host);
  // A pod with no logs that we can see is named only by its containers, which are below it.
  const pods = [...allCgroups(host.cgroups)].flatMap(({ path }) => {
    const pod = podIn(path);
    return pod ? { uid: pod.name, path: pod.path, name: names.of(path).name ?? pod.name } : [];
  });
  const named = new Set(pods.flatMap(({ uid, name }) => (name === uid ? [] : uid)));
  return {
    names: () => pods.flatMap(({ uid, name }) => (name === uid && named.has(uid) ? [] : name)),
    find: (given) => {
      const matches = podMatcher(given);
      const found = pods.filter(({ path, name }) =>
        matches({ cgroup: path, workload: name, workload_kind: 'pod' }),
      );
      return { exists: found.length > 0, paths: () => found.map(({ path }) => path), matches };
    },
  };
}

export function unitSearch(host: Host): Search {
  const files = new UnitFiles(host);
  const running = existing(host, unitsIn);
  return {
    // Mounts have no flows to speak of, and a container has a better name than its scope's.
    names: () =>
      running.flatMap(({ name }) =>
        /\.(mount|swap)$/.test(name) || containersIn(name).length > 0 ? [] : name,
      ),
    find: (given) => {
      const unit = files.properName(given);
      const now = running.filter(({ name }) => isUnit(name, unit)).map(({ path }) => path);
      return {
        exists: now.length > 0 || files.has(unit),
        // One that runs with no file among the system's is a user's, and will not start elsewhere.
        paths: () =>
          [now, now.length > 0 && !files.has(unit) ? [] : (files.cgroupOf(unit) ?? [])].flat(),
        matches: unitMatcher(unit),
      };
    },
  };
}
