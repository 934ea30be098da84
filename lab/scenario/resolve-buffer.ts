import { KeyError, type KeyPath } from '../../loader/input/toml-file.js';
import { LIMITS } from './limits.js';
import type { BufferSize } from './quantities.js';

/** The size of a queue or a policer's bucket. */
export function bufferBytes(
  size: BufferSize,
  bdpBytes: number,
  packetBytes: number,
  path: KeyPath,
): number {
  const bytes = Math.round(
    'bdp' in size
      ? size.bdp * bdpBytes
      : 'packets' in size
        ? size.packets * packetBytes
        : size.bytes,
  );
  if (bytes >= packetBytes && bytes <= LIMITS.bufferBytes) return bytes;
  throw new KeyError(
    path,
    `this comes to ${bytes} bytes`,
    `It may hold from 1 packet to ${LIMITS.bufferBytes >> 20} MiB: give it in packets.`,
  );
}
