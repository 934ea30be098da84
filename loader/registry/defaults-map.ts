/** For each namespace, by its inode, the default that an algorithm of ours has replaced there. */
import { NAME_SIZE } from '../algorithm/names.js';
import { BpfMap, MapType } from '../native/bpf-map.js';

export const DEFAULTS_MAP = 'cwnd_defaults';

export function createDefaultsMap(): BpfMap {
  return BpfMap.create({
    type: MapType.hash,
    name: DEFAULTS_MAP,
    keySize: 4,
    valueSize: NAME_SIZE,
    maxEntries: 16384,
  });
}
