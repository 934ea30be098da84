/**
 * What cwnd notes about an algorithm that it attaches. The note is a map bound to the algorithm's
 * programs, so it lives exactly as long as they do. Its first four bytes are the layout version,
 * in this and every later release; JSON follows.
 */
import { BpfMap, MapType } from './native/bpf-map.js';
import { cString, u32 } from './native/libc.js';

export const MANIFEST_MAP = 'cwnd_manifest';
/** Covers the manifest, the record of defaults, the tags in BTF and the flow's log. */
export const LAYOUT = 1;

const MANIFEST_SIZE = 1024;

export interface Manifest {
  algorithm: string;
  /** SHA-256 of the object file, before any parameter was set. */
  digest: string;
  allow_unprivileged: boolean;
}

export function createManifest(manifest: Manifest): BpfMap {
  const map = BpfMap.create({
    type: MapType.array,
    name: MANIFEST_MAP,
    keySize: 4,
    valueSize: MANIFEST_SIZE,
    maxEntries: 1,
  });
  map.set(Buffer.concat([u32(LAYOUT), Buffer.from(JSON.stringify(manifest))]));
  return map;
}

/** The manifest is left out if it has a layout that this release does not know. */
export function readManifest(map: BpfMap): { layout: number; manifest?: Manifest } {
  const value = map.get() ?? u32(0);
  const layout = value.readUInt32LE();
  if (layout !== LAYOUT) return { layout };
  return { layout, manifest: JSON.parse(cString(value, 4)) as Manifest };
}
