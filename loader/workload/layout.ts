/** What the path of a cgroup says by itself: the units, containers and pod that it lies in. */

/**
 * The id alone with the cgroupfs driver, RUNTIME-ID.scope with systemd's, and SLICE:RUNTIME:ID where
 * a runtime was given systemd's form and took it for a name.
 */
const CONTAINER =
  /^(?:(?:docker|libpod|libpod-payload|crio|cri-containerd|nerdctl)-|.*:)?([0-9a-f]{64})(?:\.scope)?$/;
/** A static pod's UID is a hash, with no dashes. systemd's driver writes dashes as underscores. */
const POD = /(?:^|-)pod([0-9a-f]{8}(?:[-_]?[0-9a-f]{4}){3}[-_]?[0-9a-f]{12})(?:$|\.slice)/;
/** The kinds of unit that have a cgroup. */
export const UNIT_SUFFIX = /\.(service|scope|slice|socket|mount|swap)$/;
const USER_MANAGER = /^user@\d+\.service$/;
/** Scopes that hold whatever someone starts in a login, a terminal or a desktop, and systemd's own. */
const NO_WORKLOAD =
  /^(init|session-.+|app-.+|.+-spawn-.+|kitty-.+|(libpod|crio)-conmon-.+)\.scope$/;

/** A part of a path, and the cgroup that ends with it. */
export interface Level {
  name: string;
  path: string;
}

function levelsOf(path: string): Level[] {
  let above = '';
  return path
    .split('/')
    .filter((name) => name !== '')
    .map((name) => ({ name, path: (above += `/${name}`) }));
}

export const isWithin = (path: string, top: string): boolean =>
  top === '/' || path === top || path.startsWith(`${top}/`);

export const isContainerId = (text: string): boolean => /^[0-9a-f]{64}$/.test(text);

/** By their ids, outermost first. */
export function containersIn(path: string): Level[] {
  return levelsOf(path).flatMap((level) => {
    const name = CONTAINER.exec(level.name)?.[1];
    return name === undefined ? [] : { name, path: level.path };
  });
}

/** By its UID. */
export function podIn(path: string): Level | undefined {
  for (const level of levelsOf(path)) {
    const uid = level.path.includes('kubepods') ? POD.exec(level.name)?.[1] : undefined;
    if (uid !== undefined) return { name: uid.replaceAll('_', '-'), path: level.path };
  }
  return undefined;
}

/**
 * The host's units, outermost first: slices and then one unit, and the same again below a user's
 * manager. What lies deeper is that unit's own business, though it may look like units too.
 */
export function unitsIn(path: string): Level[] {
  const units: Level[] = [];
  for (const level of levelsOf(path)) {
    // systemd puts an underscore before a name that could be taken for one of the kernel's files.
    const name = level.name.replace(/^_/, '');
    if (!UNIT_SUFFIX.test(name)) break;
    units.push({ name, path: level.path });
    if (!name.endsWith('.slice') && !USER_MANAGER.test(name)) break;
  }
  return units;
}

/** The unit to name a cgroup's flows by, if it says more than their process would. */
export function namingUnit(path: string): string | undefined {
  const name = unitsIn(path).at(-1)?.name;
  return name === undefined || name.endsWith('.slice') || NO_WORKLOAD.test(name) ? undefined : name;
}

/** The user whose slice it is in. */
export function userOf(path: string): number | undefined {
  const uid = /\/user-(\d+)\.slice(\/|$)/.exec(path)?.[1];
  return uid === undefined ? undefined : Number(uid);
}

/** A unit's cgroup has its name, unless that is like one of the kernel's files. */
export function cgroupName(unit: string): string {
  const clashes = /^([_.]|cgroup\.|(cpu|cpuacct|cpuset|io|blkio|memory|devices|pids)\.[^.]*$)/;
  return clashes.test(unit) ? `_${unit}` : unit;
}

/** Each dash in a slice's name is a level: a-b.slice is /a.slice/a-b.slice. The top one is "". */
export function slicePath(slice: string): string {
  if (slice === '-.slice') return '';
  const words = slice.replace(/\.slice$/, '').split('-');
  return words.map((_, i) => `/${cgroupName(`${words.slice(0, i + 1).join('-')}.slice`)}`).join('');
}

/**
 * The cgroup that a container's specification asks for, as a path or as SLICE:PREFIX:NAME. The
 * slice of a rootless container is one of the manager of `user`.
 */
export function specifiedPath(specified: string, user: number | undefined): string | undefined {
  if (specified.startsWith('/'))
    return specified.replace(/\/+/g, '/').replace(/\/$/, '') || undefined;
  const [slice, prefix, name] = specified.split(':');
  if (slice === undefined || prefix === undefined || name === undefined) return undefined;
  const manager = user === undefined ? '' : `/user.slice/user-${user}.slice/user@${user}.service`;
  const usual = user === undefined ? 'system.slice' : 'user.slice';
  return `${manager}${slicePath(slice || usual)}/${prefix}-${name}.scope`;
}
