/** How many TCP sockets a namespace has, from counters that cost no walk of the kernel's table. */
import { readFileSync } from 'node:fs';
import { CwndError } from '../base/errors.js';
import { Netns } from './netns.js';

function established(netns: Netns): number {
  const text = netns.run(() => readFileSync('/proc/thread-self/net/snmp', 'latin1'));
  const [names = [], values = []] = Array.from(text.matchAll(/^Tcp:.*/gm), ([line]) =>
    line.split(' '),
  );
  return Number(values[names.indexOf('CurrEstab')] ?? 0);
}

/** False too if we may not look into them. */
export function othersHaveConnections(): boolean {
  using own = Netns.open();
  try {
    for (const netns of Netns.all())
      if (netns.inode !== own.inode && established(netns)) return true;
  } catch (error) {
    if (!(error instanceof CwndError)) throw error;
  }
  return false;
}
