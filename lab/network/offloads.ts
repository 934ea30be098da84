/** Makes a veth do in software what a network card does with its offloads on. */
import { closeSync, writeFileSync } from 'node:fs';
import { CwndError, errnoOf, reasonOf } from '../../loader/base/index.js';
import {
  addressOf,
  Descriptor,
  pinnedBuffer,
  socket,
  systemCall,
} from '../../loader/native/index.js';
import type { Netns } from '../../loader/system/index.js';

const AF_INET = 2;
const DGRAM_CLOEXEC = 2 | 0o2000000;
const SIOCETHTOOL = 0x8946;
const ETHTOOL_STSO = 0x1f;
const ETHTOOL_SGRO = 0x2c;
/** The same on every architecture. Not every libc has functions for them. */
const [SYS_FSOPEN, SYS_FSCONFIG, SYS_FSMOUNT] = [430, 431, 432];
const CLOEXEC = 1;
const FSCONFIG_CMD_CREATE = 6;

/** How long a packet waits for the next to join it, as under 8000 interrupts a second. */
const COALESCE_NS = 125_000;

const ioctl = systemCall('int ioctl(int, unsigned long, void *)');
const syscall = systemCall('long syscall(long, long, long, long, long, long)');

function setFeature(netns: Netns, device: string, command: number, on: boolean): void {
  using handle = new Descriptor(netns.run(() => socket(AF_INET, DGRAM_CLOEXEC, 0)));
  const [value, request] = [pinnedBuffer(8), Buffer.alloc(40)];
  value.writeUInt32LE(command, 0);
  value.writeUInt32LE(Number(on), 4);
  request.write(device);
  request.writeBigUInt64LE(addressOf(value), 16);
  ioctl(handle.fd, SIOCETHTOOL, request);
}

/** The namespace's own /sys, mounted nowhere. */
function openSysfs(netns: Netns): Descriptor {
  const type = pinnedBuffer(6);
  type.write('sysfs');
  const context = netns.run(() => syscall(SYS_FSOPEN, addressOf(type), CLOEXEC, 0, 0, 0));
  try {
    syscall(SYS_FSCONFIG, context, FSCONFIG_CMD_CREATE, 0, 0, 0);
    return new Descriptor(syscall(SYS_FSMOUNT, context, CLOEXEC, 0, 0, 0));
  } finally {
    closeSync(context);
  }
}

function explained(action: () => void): void {
  try {
    action();
  } catch (error) {
    if (!errnoOf(error)) throw error;
    throw new CwndError('unsupported', `cannot turn offloads on: ${reasonOf(error)}`, {
      cure: "Use the lab's virtual engine.",
    });
  }
}

/** TCP hands the device many segments as one, and they leave it one by one, in a burst. */
export function segmentOnTransmit(netns: Netns, device: string): void {
  explained(() => setFeature(netns, device, ETHTOOL_STSO, false));
}

/** Packets that arrive close together reach TCP as one. The peer must segment on transmit. */
export function coalesceOnReceive(netns: Netns, device: string): void {
  explained(() => {
    setFeature(netns, device, ETHTOOL_SGRO, true);
    using sysfs = openSysfs(netns);
    const path = `/proc/self/fd/${sysfs.fd}/class/net/${device}/gro_flush_timeout`;
    writeFileSync(path, String(COALESCE_NS));
  });
}
