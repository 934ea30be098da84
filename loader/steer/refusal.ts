/** Why the kernel would not let a BPF program give a connection an algorithm. */
import { constants } from 'node:os';
import { CwndError, SystemError } from '../base/errors.js';

const { EINVAL, ENOENT, EPERM } = constants.errno;
/** The kernel's own, which system calls do not return. */
const ENOTSUPP = 524;

/** Linux 6.1 refuses a socket whose setsockopt is not TCP's own, and only TLS replaces that. */
export const USES_KERNEL_TLS = EINVAL;

const barred = (name: string): string => `the kernel lets no BPF program choose ${name}`;

export function refusalOf(errno: number, name: string): string {
  if (errno === EPERM) return 'its route locks the algorithm (congctl lock)';
  if (errno === ENOENT) return `${name} has been removed`;
  if (errno === ENOTSUPP) return barred(name);
  if (errno === USES_KERNEL_TLS)
    return 'it uses kernel TLS, and this kernel lets no BPF program change such a socket';
  return new SystemError('setsockopt', errno).message;
}

/** For a rule or a try, which would otherwise be accepted and move nothing. */
export function requireChoosable(name: string): void {
  if (name !== 'cdg') return;
  throw new CwndError('unsupported', barred(name), {
    cure: 'Make it the default, or have the program choose it.',
  });
}
