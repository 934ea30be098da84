/** What the running kernel offers, read from its BTF. Features are probed, never versions. */
import { openSync, readFileSync, statSync } from 'node:fs';
import { CwndError, required } from '../base/errors.js';
import { Btf, BtfHeader, Kind } from '../btf/btf.js';
import { Layout } from '../btf/layout.js';
import { libbpfVersion } from '../native/libbpf.js';
import { Descriptor, systemCall } from '../native/libc.js';
import { requireCapability } from './privilege.js';

const BTF_PATH = '/sys/kernel/btf/vmlinux';

let btf: Btf | undefined;
let table: Layout | undefined;

function requireBtf(): void {
  if (statSync(BTF_PATH, { throwIfNoEntry: false })) return;
  throw new CwndError('unsupported', `this kernel has no BTF: ${BTF_PATH} is missing`, {
    cure: 'Boot a kernel built with CONFIG_DEBUG_INFO_BTF=y; in a container, mount /sys.',
  });
}

/** It is megabytes long, so the commands that have to start fast do without. */
export function kernelBtf(): Btf {
  if (btf) return btf;
  requireBtf();
  return (btf = new Btf(readFileSync(BTF_PATH)));
}

/** The value of a struct_ops map that holds a congestion-control table. */
export function kernelTableLayout(): Layout {
  if (table) return table;
  const type = kernelBtf().find(Kind.struct, 'bpf_struct_ops_tcp_congestion_ops');
  if (!type) {
    throw new CwndError('unsupported', 'this kernel cannot run congestion control in BPF', {
      cure: 'Boot Linux 6.1 or newer, built with CONFIG_BPF_SYSCALL=y and CONFIG_BPF_JIT=y.',
    });
  }
  return (table = new Layout(kernelBtf(), type));
}

export function hasFunction(name: string): boolean {
  return kernelBtf().find(Kind.function, name) !== undefined;
}

/** Whether anything in the kernel has this name. That takes a third of the time of its types. */
function mentions(name: string): boolean {
  requireBtf();
  using file = new Descriptor(openSync(BTF_PATH, 'r'));
  const header = file.read(BtfHeader.size, 0);
  const start = header.readUInt32LE(BtfHeader.length) + header.readUInt32LE(BtfHeader.stringsAt);
  return file.read(header.readUInt32LE(BtfHeader.stringsLength), start).includes(`${name}\0`);
}

export function hasCallback(name: string): boolean {
  if (!btf && !mentions(name)) return false;
  const layout = kernelTableLayout();
  return layout.btf.member(layout.struct, `data.${name}`) !== undefined;
}

/** Where the rate sample is among cong_control's arguments: last, and 6.10 added two. */
export function rateSampleArgument(): number {
  const { btf, struct } = kernelTableLayout();
  const callback = required(btf.member(struct, 'data.cong_control'), 'cong_control');
  return btf.target(callback.typeId).count - 1;
}

const CLOCK_MONOTONIC_COARSE = 6;
const clockResolution = systemCall('int clock_getres(int, void *)');

/** The length of a jiffy. */
export function tickUs(): number {
  const time = Buffer.alloc(16);
  clockResolution(CLOCK_MONOTONIC_COARSE, time);
  return Math.round(time.readUInt32LE(8) / 1e3);
}

/** Throws the first thing that would stop `action`, which completes "no privilege to". */
export function requireBpf(action: string): void {
  libbpfVersion();
  requireCapability('CAP_SYS_ADMIN', action);
  requireBtf();
}
