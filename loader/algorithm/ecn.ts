import { unless } from '../base/errors.js';
import { Descriptor, getsockopt, setsockopt, socket, u32 } from '../native/libc.js';

const AF_INET = 2;
const STREAM_CLOEXEC = 1 | 0o2000000;
const [IPPROTO_IP, IP_TOS] = [0, 1];
const [IPPROTO_TCP, TCP_CONGESTION] = [6, 13];
const ECN_BITS = 3;

/**
 * Whether the algorithm of this kernel name demands ECN; false if there is none. The flags of a
 * module cannot be read, but a socket that selects such an algorithm marks its packets ECN-capable.
 */
export function needsEcn(name: string): boolean {
  using probe = new Descriptor(socket(AF_INET, STREAM_CLOEXEC, 0));
  const tos = u32(0);
  unless(['ENOENT'], () => {
    setsockopt(probe.fd, IPPROTO_TCP, TCP_CONGESTION, Buffer.from(name), name.length);
    getsockopt(probe.fd, IPPROTO_IP, IP_TOS, tos, u32(tos.length));
  });
  return (tos.readUInt32LE() & ECN_BITS) !== 0;
}
