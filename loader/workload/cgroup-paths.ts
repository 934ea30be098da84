/** From the id of a cgroup, which is all that a socket has, to its path. */
import { constants, openSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { errnoOf } from '../base/errors.js';
import { Descriptor, systemCall } from '../native/libc.js';
import { allCgroups, type Hierarchy } from './cgroup.js';
import { linkOf, statusOf } from './host-files.js';

const FILEID_KERNFS = 0xfe;
const O_CLOEXEC = 0o2000000;

const openByHandle = systemCall('int open_by_handle_at(int, void *, int)');

export class CgroupPaths {
  #byHandle = true;
  #listed = new Map<number, string>();
  /** Ids only grow, so one up to this that is not listed has gone, and needs no new list. */
  #listedUpTo = 0;

  constructor(readonly cgroups: Hierarchy) {}

  /** Undefined if it has gone, or is outside what we can see. */
  of(id: number): string | undefined {
    try {
      if (this.#byHandle) return this.#open(id);
    } catch (error) {
      if (!errnoOf(error)) throw error;
      if (['ESTALE', 'ENOENT'].includes(errnoOf(error) ?? '')) return undefined;
      this.#byHandle = false;
    }
    if (id > this.#listedUpTo) {
      this.#listed = new Map(Array.from(allCgroups(this.cgroups), (each) => [each.id, each.path]));
      for (const each of [id, ...this.#listed.keys()])
        this.#listedUpTo = Math.max(this.#listedUpTo, each);
    }
    return this.#listed.get(id);
  }

  isAt(id: number, path: string): boolean {
    return statusOf(this.cgroups.directory + path)?.ino === id;
  }

  /** The id is the cgroup's file handle. Opening one takes CAP_DAC_READ_SEARCH. */
  #open(id: number): string | undefined {
    const handle = Buffer.alloc(16);
    handle.writeUInt32LE(8, 0);
    handle.writeUInt32LE(FILEID_KERNFS, 4);
    handle.writeBigUInt64LE(BigInt(id), 8);
    using top = new Descriptor(openSync(this.cgroups.directory, constants.O_DIRECTORY));
    using found = new Descriptor(openByHandle(top.fd, handle, constants.O_DIRECTORY | O_CLOEXEC));
    const [from, to] = [top, found].map(({ fd }) => linkOf(`/proc/self/fd/${fd}`));
    if (from === undefined || to === undefined) return undefined;
    const path = resolve('/', relative(from, to));
    return this.isAt(id, path) ? path : undefined;
  }
}
