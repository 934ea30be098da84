/** What the kernel has complained of. */
import { constants, openSync, readFileSync, readSync } from 'node:fs';
import { unless } from '../../loader/base/index.js';
import { Descriptor } from '../../loader/native/index.js';

export const WARNING = /^WARNING\b/;
export const OOPS = /^(BUG|Oops|divide error|general protection fault)\b/;
/** TAINT_DIE and TAINT_WARN. */
const TAINTS = (1 << 7) | (1 << 9);

/** The first line of the first warning or oops since boot, if there has been one. */
export function kernelWarning(): string | undefined {
  if (!(Number(readFileSync('/proc/sys/kernel/tainted', 'latin1')) & TAINTS)) return undefined;
  using log = new Descriptor(openSync('/dev/kmsg', constants.O_RDONLY | constants.O_NONBLOCK));
  const record = Buffer.alloc(8192);
  for (let length; (length = unless(['EAGAIN'], () => readSync(log.fd, record)));) {
    const text = /;(.*)/.exec(record.toString('utf8', 0, length))?.[1] ?? '';
    if (WARNING.test(text) || OOPS.test(text)) return text;
  }
  return 'the kernel is tainted by a warning';
}
