import { readFileSync, readlinkSync } from 'node:fs';
import { unless } from './errors.js';

const OUT_OF_REACH = ['ENOENT', 'EACCES', 'EPERM', 'ESRCH'];

let offsetNs: bigint | undefined;

/**
 * How far our time namespace has set its clock ahead. /proc gives that only for the namespace of a
 * process's children, and on Linux 6.1 a process that unshares one stays behind with its parent's.
 */
function readOffsetNs(): bigint {
  const link = (path: string): string | undefined => unless(OUT_OF_REACH, () => readlinkSync(path));
  const own = link('/proc/self/ns/time');
  const witness = ['self', process.ppid].find(
    (pid) => own !== undefined && link(`/proc/${pid}/ns/time_for_children`) === own,
  );
  if (witness === undefined) return 0n;
  const offsets = unless(OUT_OF_REACH, () =>
    readFileSync(`/proc/${witness}/timens_offsets`, 'latin1'),
  );
  const [, seconds = 0, nanoseconds = 0] = /^monotonic +(-?\d+) +(\d+)/m.exec(offsets ?? '') ?? [];
  return BigInt(seconds) * 1_000_000_000n + BigInt(nanoseconds);
}

/**
 * The clock of TCP's and BPF's time stamps. Neither a change of the date nor a time namespace moves
 * it, so it is also the same in every process of the host.
 */
export function monotonicUs(): number {
  offsetNs ??= readOffsetNs();
  return Number((process.hrtime.bigint() - offsetNs) / 1000n);
}
