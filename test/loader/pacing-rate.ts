import { getsockopt, u32 } from '#dist/loader/native/libc.js';

/** In bytes a second, from struct tcp_info. It is all ones until something has set it. */
export function pacingRateOf(socket) {
  const info = Buffer.alloc(112);
  getsockopt(socket._handle.fd, 6, 11, info, u32(info.length));
  return info.readBigUInt64LE(104);
}
