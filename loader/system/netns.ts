/** Network namespaces, held open by descriptor. */
import {
  constants,
  fstatSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { CwndError, errnoOf, reasonOf, unless, usageError } from '../base/errors.js';
import { suggest } from '../base/suggest.js';
import { Descriptor, getsockopt, setns, socket, systemCall, u32, unshare } from '../native/libc.js';
import { mountsOf } from './mounts.js';
import { privilegeError } from './privilege.js';

const CLONE_NEWNET = 0x40000000;
const NS_GET_NSTYPE = 0xb703;
const AF_UNIX = 1;
const SOCK_DGRAM_CLOEXEC = 0o2000002;
const SOL_SOCKET = 1;
const SO_NETNS_COOKIE = 71;
const NAMED = '/run/netns';
/** Namespaces belong to threads, and Node has several. */
const CURRENT = '/proc/thread-self/ns/net';
/** What looking into /proc fails with when a process has gone or is not ours to see. */
const OUT_OF_REACH = ['ENOENT', 'EACCES', 'EPERM', 'ESRCH'];

const ioctl = systemCall('int ioctl(int, unsigned long)');

export function namedNamespaces(): string[] {
  return unless(OUT_OF_REACH, () => readdirSync(NAMED)) ?? [];
}

function processIds(): string[] {
  return readdirSync('/proc').filter((entry) => /^\d+$/.test(entry));
}

const inodeOf = (path: string): number | undefined =>
  unless(OUT_OF_REACH, () => statSync(path).ino);

export const inodeOfNamed = (name: string): number | undefined => inodeOf(`${NAMED}/${name}`);

export class Netns extends Descriptor {
  /** Identifies the namespace while it lives. A later one may reuse it. */
  readonly inode: number;

  private constructor(
    readonly openedAt: string,
    /** What to call it in messages. */
    readonly label: string,
  ) {
    // Non-blocking, so that a path that turns out to be a FIFO cannot hang us.
    super(openSync(openedAt, constants.O_RDONLY | constants.O_NONBLOCK));
    this.inode = fstatSync(this.fd).ino;
  }

  /**
   * By its `ip netns` name, a path such as /proc/PID/ns/net, or "net:[INODE]" as flows name it.
   * With none of them, the caller's.
   */
  static open(nameOrPath?: string): Netns {
    if (nameOrPath === undefined) return new Netns(CURRENT, 'this namespace');
    if (nameOrPath === '') throw usageError('the namespace is empty', 'Give a name or a path.');
    const inode = /^net:\[(\d+)\]$/.exec(nameOrPath)?.[1];
    if (inode !== undefined) return Netns.#withInode(Number(inode));
    const isPath = nameOrPath.includes('/');
    let netns: Netns;
    try {
      netns = new Netns(isPath ? nameOrPath : `${NAMED}/${nameOrPath}`, nameOrPath);
    } catch (error) {
      if (errnoOf(error) === 'EACCES') throw privilegeError(`open namespace ${nameOrPath}`);
      const known = namedNamespaces();
      throw new CwndError('not_found', `no network namespace "${nameOrPath}": ${reasonOf(error)}`, {
        cure:
          isPath || known.length === 0
            ? 'Give a name from "ip netns list", or a path such as /proc/PID/ns/net.'
            : suggest(nameOrPath, known),
      });
    }
    if (netns.#isNetwork()) return netns;
    netns[Symbol.dispose]();
    throw new CwndError('invalid', `"${nameOrPath}" is not a network namespace`, {
      cure: 'Give a name from "ip netns list", or a path such as /proc/PID/ns/net.',
    });
  }

  /** Undefined if it has gone, its name is left over, or we may not open it. */
  static openIfThere(nameOrPath: string): Netns | undefined {
    try {
      return Netns.open(nameOrPath);
    } catch (error) {
      if (error instanceof CwndError) return undefined;
      throw error;
    }
  }

  static #withInode(inode: number): Netns {
    for (const each of Netns.all())
      if (each.inode === inode) return new Netns(each.openedAt, each.label);
    for (const pid of processIds()) {
      const held = Netns.heldBy(Number(pid), inode);
      if (held) return held;
    }
    throw new CwndError('not_found', `no network namespace "net:[${inode}]" can be reached`, {
      cure: 'It may have gone. "lsns -t net" lists those that are left.',
    });
  }

  /** One that only a thread or a descriptor of this process leads to. */
  static heldBy(pid: number, inode: number): Netns | undefined {
    const within = (folder: string): string[] =>
      (unless(OUT_OF_REACH, () => readdirSync(`/proc/${pid}/${folder}`)) ?? []).map(
        (name) => `/proc/${pid}/${folder}/${name}`,
      );
    // By its link, since to look at the file itself could hang on a remote filesystem.
    const path = [...within('task').map((task) => `${task}/ns/net`), ...within('fd')].find(
      (each) => unless(OUT_OF_REACH, () => readlinkSync(each)) === `net:[${inode}]`,
    );
    return path === undefined ? undefined : unless(OUT_OF_REACH, () => new Netns(path, path));
  }

  /** A new one with no name. It goes when its last descriptor and socket do, however we exit. */
  static create(label: string): Netns {
    using home = Netns.open();
    unshare(CLONE_NEWNET);
    try {
      return new Netns(CURRENT, label);
    } finally {
      setns(home.fd, CLONE_NEWNET);
    }
  }

  /**
   * What --netns would call the caller's namespace, for a shell that may be outside it, as after
   * `ip netns exec` or nsenter. Undefined if it has no name and our parent is in it too.
   */
  static currentName(): string | undefined {
    using own = Netns.open();
    const isOwn = (path: string): boolean => inodeOf(path) === own.inode;
    const named = namedNamespaces().find((name) => isOwn(`${NAMED}/${name}`));
    const parent = `/proc/${process.ppid}/ns/net`;
    if (named !== undefined || inodeOf(parent) === undefined || isOwn(parent)) return named;
    const oldest = own.processes().find((pid) => Number(pid) !== process.pid);
    return oldest && `/proc/${oldest}/ns/net`;
  }

  static forEach(visit: (netns: Netns) => void): void {
    for (const netns of Netns.all()) visit(netns);
  }

  /** Each namespace that is ours, is mounted or has a process in it, open until the next is taken. */
  static *all(): Generator<Netns, void> {
    const paths = [
      CURRENT,
      // Under `ip netns exec`, or in a service with private mounts, process 1 may see more.
      ...mountsOf('self').flatMap(({ root, path }) => (root.startsWith('net:') ? path : [])),
      ...mountsOf('1').flatMap(({ root, path }) =>
        root.startsWith('net:') ? `/proc/1/root${path}` : [],
      ),
      ...processIds().map((pid) => `/proc/${pid}/ns/net`),
    ];
    const seen = new Set<number>();
    for (const path of paths) {
      const inode = inodeOf(path);
      if (inode === undefined || seen.has(inode)) continue;
      const label = path === CURRENT ? 'this namespace' : path.replace(`${NAMED}/`, '');
      using netns = unless(OUT_OF_REACH, () => new Netns(path, label));
      if (!netns || !netns.#isNetwork()) continue;
      seen.add(inode);
      yield netns;
    }
  }

  #isNetwork(): boolean {
    const isNamespaceFile = fstatSync(this.fd).dev === statSync(CURRENT).dev;
    return isNamespaceFile && ioctl(this.fd, NS_GET_NSTYPE) === CLONE_NEWNET;
  }

  /** The pids of those in it that we may see, lowest first. */
  processes(): string[] {
    return processIds()
      .filter((pid) => inodeOf(`/proc/${pid}/ns/net`) === this.inode)
      .sort((a, b) => Number(a) - Number(b));
  }

  /** Whether it is the host's own, which alone has tcp_mem. */
  isInitial(): boolean {
    return unless(['ENOENT'], () => this.sysctl('ipv4/tcp_mem')) !== undefined;
  }

  /** A path by which other processes can open it, while this handle is open. */
  get path(): string {
    return `/proc/${process.pid}/fd/${this.fd}`;
  }

  /** Runs `action` inside. Sockets and processes that it makes at once stay inside. */
  run<T>(action: () => T): T {
    using home = Netns.open();
    if (home.inode === this.inode) return action();
    try {
      setns(this.fd, CLONE_NEWNET);
    } catch (error) {
      throw errnoOf(error) === 'EPERM' ? privilegeError(`enter ${this.label}`) : error;
    }
    try {
      return action();
    } finally {
      setns(home.fd, CLONE_NEWNET);
    }
  }

  /** Identifies the namespace until reboot. */
  cookie(): bigint {
    using probe = new Descriptor(this.run(() => socket(AF_UNIX, SOCK_DGRAM_CLOEXEC, 0)));
    const cookie = Buffer.alloc(8);
    getsockopt(probe.fd, SOL_SOCKET, SO_NETNS_COOKIE, cookie, u32(cookie.length));
    return cookie.readBigUInt64LE();
  }

  /** `name` is like "ipv4/tcp_rmem". */
  sysctl(name: string): string {
    return this.run(() => readFileSync(`/proc/sys/net/${name}`, 'latin1').trim());
  }

  setSysctl(name: string, value: string): void {
    this.run(() => writeFileSync(`/proc/sys/net/${name}`, value));
  }
}
