/**
 * A core for each guest. In virtual time QEMU's two threads take turns thousands of times a second,
 * and on one core that costs far less than waking another.
 */
import { readFileSync } from 'node:fs';
import { Descriptor, quietCall } from '../../../loader/native/index.js';

const AF_UNIX = 1;
const DGRAM_CLOEXEC = 2 | 0o2000000;

const socket = quietCall('int socket(int, int, int)');
const bind = quietCall('int bind(int, void *, int)');
const currentCore = quietCall('int sched_getcpu()');

export interface Core extends Disposable {
  index: number;
}

/** Beginning with our own, which the scheduler has found room on. */
function allowedCores(): number[] {
  const status = readFileSync('/proc/self/status', 'latin1');
  const ranges = /^Cpus_allowed_list:\s*(\S+)/m.exec(status)?.[1]?.split(',') ?? [];
  const cores = ranges.flatMap((range) => {
    const [first = 0, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, i) => first + i);
  });
  const own = Math.max(cores.indexOf(currentCore()), 0);
  return [...cores.slice(own), ...cores.slice(0, own)];
}

/**
 * One that no other guest has, if there is one. A claim is an abstract socket's name, so it holds
 * against other users and ends with the process.
 */
export function claimCore(): Core | undefined {
  const fd = socket(AF_UNIX, DGRAM_CLOEXEC, 0);
  if (fd < 0) return undefined;
  const claim = new Descriptor(fd);
  const index = allowedCores().find((core) => {
    const address = Buffer.from(`\0\0\0cwnd/core/${core}`);
    address.writeUInt16LE(AF_UNIX);
    return bind(fd, address, address.length) === 0;
  });
  if (index !== undefined) return { index, [Symbol.dispose]: () => claim[Symbol.dispose]() };
  claim[Symbol.dispose]();
  return undefined;
}
