import { readFileSync } from 'node:fs';
import { unless } from './errors.js';

let offsetNs: bigint | undefined;

/** How far our time namespace has set its clock ahead. A kernel may be built without them. */
function readOffsetNs(): bigint {
  const offsets = unless(['ENOENT'], () => readFileSync('/proc/self/timens_offsets', 'latin1'));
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
