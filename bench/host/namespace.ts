import { batch } from '../../lab/network/iproute.js';
import { Netns } from '../../loader/system/index.js';

/** On loopback, and unlike any other flow of the host, so that ours can be picked out. */
export const SERVER = { address: '127.29.0.1', port: 1000 };

/** As a container's: it shares the host's table of connections, which is slower to list. */
export function createContainerNetns(): Netns {
  const netns = Netns.create('the benchmark');
  batch(netns, 'ip', ['link set lo up']);
  return netns;
}
