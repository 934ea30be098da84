/** Open files from one process to another, over a Unix socket (SCM_RIGHTS). */
import { addressOf, pinnedBuffer, systemCall } from '../../loader/native/index.js';

const SOL_SOCKET = 1;
const SCM_RIGHTS = 1;
/** The size of struct cmsghdr. */
const HEADER = 16;

const sendmsg = systemCall('long sendmsg(int, void *, int)');
const recvmsg = systemCall('long recvmsg(int, void *, int)');

/** Makes `call` with a struct msghdr of one byte and these descriptors, and returns what they then are. */
function exchange(call: typeof sendmsg, socket: number, fds: readonly number[]): number[] {
  // A struct iovec, its byte, and the control message.
  const memory = pinnedBuffer(24 + HEADER + 4 * fds.length);
  const [base, control, message] = [addressOf(memory), memory.subarray(24), Buffer.alloc(56)];
  memory.writeBigUInt64LE(base + 16n, 0);
  memory.writeBigUInt64LE(1n, 8);
  control.writeBigUInt64LE(BigInt(control.length), 0);
  control.writeInt32LE(SOL_SOCKET, 8);
  control.writeInt32LE(SCM_RIGHTS, 12);
  fds.forEach((fd, i) => control.writeInt32LE(fd, HEADER + 4 * i));
  [base, 1n, base + 24n, BigInt(control.length)].forEach((field, i) =>
    message.writeBigUInt64LE(field, 16 + 8 * i),
  );
  call(socket, message, 0);
  return fds.map((_, i) => control.readInt32LE(HEADER + 4 * i));
}

export function sendDescriptors(socket: number, fds: readonly number[]): void {
  exchange(sendmsg, socket, fds);
}

/** They must have been sent already. */
export function receiveDescriptors(socket: number, count: number): number[] {
  return exchange(recvmsg, socket, Array<number>(count).fill(-1));
}
