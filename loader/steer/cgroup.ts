/** Cgroups of the v2 hierarchy, wherever that is mounted. */
import { constants, existsSync, fstatSync, openSync, statfsSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { CwndError, unless } from '../base/errors.js';
import { Descriptor } from '../native/libc.js';
import { mountsOf } from '../system/mounts.js';

const CGROUP2_MAGIC = 0x63677270;

/** Where the hierarchy is, and the path that users know that place by. */
function hierarchy(): { directory: string; mountedAt: string } | undefined {
  // `ip netns exec` hides the mount under a fresh /sys, but process 1 still has it.
  for (const [pid, base] of [
    ['self', '/'],
    ['1', '/proc/1/root'],
  ] as const) {
    for (const { path } of mountsOf(pid).filter(({ type }) => type === 'cgroup2')) {
      const directory = join(base, path);
      const type = unless(['ENOENT', 'EACCES'], () => statfsSync(directory).type);
      if (type === CGROUP2_MAGIC) return { directory, mountedAt: path };
    }
  }
  return undefined;
}

export class Cgroup extends Descriptor {
  /** The kernel's id for it, which no later cgroup gets. */
  readonly id: number;

  private constructor(
    directory: string,
    /** From the top of the hierarchy, as in /proc/PID/cgroup. */
    readonly path: string,
  ) {
    super(openSync(directory, constants.O_RDONLY | constants.O_DIRECTORY));
    this.id = fstatSync(this.fd).ino;
  }

  /** `given` is a path as in /proc/PID/cgroup, or the directory itself. */
  static find(given: string): Cgroup | undefined {
    const found = hierarchy();
    if (!found) return undefined;
    const inside = relative(found.mountedAt, resolve('/', given));
    const path = resolve('/', inside.startsWith('..') ? given : inside);
    const directory = join(found.directory, path);
    return existsSync(join(directory, 'cgroup.procs')) ? new Cgroup(directory, path) : undefined;
  }

  static open(given: string): Cgroup {
    const cgroup = given === '' ? undefined : Cgroup.find(given);
    if (cgroup) return cgroup;
    if (!hierarchy()) {
      throw new CwndError('unsupported', 'cgroup v2 is not mounted', {
        cure: 'Mount it: mount -t cgroup2 none /sys/fs/cgroup.',
      });
    }
    throw new CwndError('not_found', `there is no cgroup "${given}"`, {
      cure: 'Give a cgroup v2 path such as /system.slice/rsync.service; /proc/PID/cgroup has it.',
    });
  }
}
