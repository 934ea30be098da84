import { openSync } from 'node:fs';
import { Cleanup, CwndError, reasonOf } from '../../loader/base/index.js';
import { Descriptor, systemCall, u32 } from '../../loader/native/index.js';
import type { Netns } from '../../loader/system/index.js';

const TUNSETIFF = 0x400454ca;
const TUNSETIFINDEX = 0x400454da;
const IFF_NO_PI = 0x1000;
const KINDS = { tun: 1, tap: 2 } as const;

/** A tap's packets have their Ethernet header, as a veth's do. */
export type TunKind = keyof typeof KINDS;

const ioctl = systemCall('int ioctl(int, unsigned long, void *)');

/** A TUN device in `netns`, which goes when its descriptor is closed. */
export function createTun(netns: Netns, name: string, kind: TunKind, ifindex?: number): Descriptor {
  using cleanup = new Cleanup();
  try {
    const tun = cleanup.use(new Descriptor(netns.run(() => openSync('/dev/net/tun', 'r+'))));
    const request = Buffer.alloc(40);
    request.write(name);
    request.writeUInt16LE(KINDS[kind] | IFF_NO_PI, 16);
    if (ifindex !== undefined) ioctl(tun.fd, TUNSETIFINDEX, u32(ifindex));
    ioctl(tun.fd, TUNSETIFF, request);
    cleanup.move();
    return tun;
  } catch (error) {
    throw new CwndError('unsupported', `cannot make a TUN device: ${reasonOf(error)}`, {
      cure: 'Run modprobe tun; in a container, pass --device /dev/net/tun.',
    });
  }
}
