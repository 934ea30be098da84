/** The choice of flows, checked here and applied in the kernel (bpf/include/filter.h). */
import { createRequire } from 'node:module';
import type * as Ipaddr from 'ipaddr.js';
import { algorithmNames } from '../algorithm/catalogue.js';
import {
  afterKernelPrefix,
  availableNames,
  checkName,
  NAME_SIZE,
  PREFIX,
} from '../algorithm/names.js';
import { usageError } from '../base/errors.js';
import { respell } from '../base/suggest.js';
import { viewOf } from '../btf/layout.js';
import { formatAddress, type Identity } from './flow-records.js';

export interface Filter {
  /** The local address: an address or CIDR, IPv4 or IPv6. */
  src?: string | undefined;
  /** The remote address. */
  dst?: string | undefined;
  sport?: number | string | undefined;
  dport?: number | string | undefined;
  /** "cubic" matches both bpf_cubic and the kernel's; "kernel:cubic" only the kernel's. */
  cc?: string | undefined;
}

/** Members of `struct filter`, by path. */
export type EncodedFilter = Record<string, number | Uint8Array>;

export interface Prefix {
  /** 16 bytes each. IPv4 is IPv4-mapped. */
  address: Uint8Array;
  mask: Uint8Array;
  bits: number;
}

export function parsePrefix(text: string): Prefix {
  // Most commands have no address to parse, and need not pay for loading this.
  const { IPv4, IPv6 } = createRequire(import.meta.url)('ipaddr.js') as typeof Ipaddr;
  // ss prints an interface after an address that is bound to one, in or outside the brackets.
  const [, address, zone, rest] = /^([^%]+)%([^\s/\]%]+)(\]?(?:\/\d+)?)$/.exec(text.trim()) ?? [];
  if (zone !== undefined)
    throw usageError(
      `"${text}" names the interface ${zone}, and a filter cannot tell interfaces apart`,
      `Drop the zone: ${address ?? ''}${rest ?? ''} matches on all of them.`,
    );
  const [, host = '', length] = /^\[?([^/\]%]*)\]?(?:\/(\d{1,3}))?$/.exec(text.trim()) ?? [];
  const isV4 = IPv4.isValidFourPartDecimal(host);
  const bits = length === undefined ? 128 : Number(length) + (isV4 ? 96 : 0);
  if (!(isV4 || IPv6.isValid(host)) || bits > 128) {
    throw usageError(
      `"${text}" is not an address or CIDR`,
      'Write it like 192.0.2.7, 192.0.2.0/24 or 2001:db8::/32.',
    );
  }
  const bytes = (isV4 ? IPv4.parse(host).toIPv4MappedAddress() : IPv6.parse(host)).toByteArray();
  const mask = Uint8Array.from(IPv6.subnetMaskFromPrefixLength(bits).toByteArray());
  return { address: mask.map((bit, i) => bit & (bytes[i] ?? 0)), mask, bits };
}

/** The text of a prefix as the kernel holds it; undefined for one that matches everything. */
export function formatPrefix(address: Buffer, mask: Buffer): string | undefined {
  const bits = mask.reduce((sum, byte) => sum + Math.clz32(~(byte << 24)), 0);
  if (bits === 0) return undefined;
  const host = formatAddress(viewOf(address), 0);
  return bits === 128 ? host : `${host}/${host.includes(':') ? bits : bits - 96}`;
}

export function parsePort(port: number | string): number {
  const value = /^\d+$/.test(String(port).trim()) ? Number(port) : 0;
  if (value < 1 || value > 65535) {
    throw usageError(`"${port}" is not a port`, 'Give a number from 1 to 65535.');
  }
  return value;
}

/** The kernel names that `--cc name` stands for. */
function ccNames(name: string): string[] {
  const kernels = afterKernelPrefix(name);
  if (kernels !== undefined) return [checkName(kernels)];
  const known = [...availableNames(), ...algorithmNames().map((each) => PREFIX + each)];
  return [checkName(name), PREFIX + name]
    .filter((each) => each.length < NAME_SIZE)
    .map((each) => respell(each, known));
}

/** The flows that run one of these kernel names, letter for letter. */
export function encodeNames(...names: string[]): EncodedFilter {
  return { cc: Buffer.from(names.map((name) => name.padEnd(NAME_SIZE, '\0')).join('')) };
}

export function encodeFilter(filter: Filter): EncodedFilter {
  const encoded: EncodedFilter = {};
  for (const end of ['src', 'dst'] as const) {
    if (filter[end] === undefined) continue;
    const { address, mask } = parsePrefix(filter[end]);
    encoded[`${end}.address`] = address;
    encoded[`${end}.mask`] = mask;
  }
  if (filter.sport !== undefined) encoded.sport = parsePort(filter.sport);
  if (filter.dport !== undefined) encoded.dport = parsePort(filter.dport);
  return filter.cc === undefined ? encoded : { ...encoded, ...encodeNames(...ccNames(filter.cc)) };
}

/** The same choice for flows that are not in the kernel, such as those of a trace file. */
export function filterMatcher(filter: Filter): (flow: Identity) => boolean {
  const inside = (text: string | undefined): ((address: string) => boolean) => {
    const prefix = text === undefined ? undefined : parsePrefix(text);
    return (address) =>
      !prefix ||
      parsePrefix(address).address.every(
        (byte, i) => (byte & (prefix.mask[i] ?? 0)) === prefix.address[i],
      );
  };
  const [src, dst] = [inside(filter.src), inside(filter.dst)];
  const [sport, dport] = [filter.sport, filter.dport].map((port) =>
    port === undefined ? undefined : parsePort(port),
  );
  const names =
    filter.cc === undefined ? undefined : ccNames(filter.cc).map((name) => name.toLowerCase());
  return (flow) =>
    (sport ?? flow.sport) === flow.sport &&
    (dport ?? flow.dport) === flow.dport &&
    (names?.includes(flow.cc.toLowerCase()) ?? true) &&
    src(flow.src) &&
    dst(flow.dst);
}

/** Whether some connection could match both. An algorithm can change, so it tells none apart. */
export function overlap(a: Filter, b: Filter): boolean {
  const prefixes = (['src', 'dst'] as const).every((end) => {
    const [x, y] = [parsePrefix(a[end] ?? '::/0'), parsePrefix(b[end] ?? '::/0')];
    return x.address.every(
      (byte, i) => !((byte ^ (y.address[i] ?? 0)) & (x.mask[i] ?? 0) & (y.mask[i] ?? 0)),
    );
  });
  const ports = (['sport', 'dport'] as const).every(
    (end) =>
      a[end] === undefined || b[end] === undefined || parsePort(a[end]) === parsePort(b[end]),
  );
  return prefixes && ports;
}
