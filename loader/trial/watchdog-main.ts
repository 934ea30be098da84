/**
 * Undoes a try whose own process has died, or has stopped and let its lease run out. It is started
 * inside the try's namespace, if that has just one, with the claim,
 * the connections' places and the lease as descriptors 3 to 5. Its input ends when that process does.
 */
import { monotonicUs } from '../base/clock.js';
import { BpfMap } from '../native/bpf-map.js';
import { readClaim } from '../steer/try-claim.js';
import { Lease } from '../steer/try-lease.js';
import { Turns } from '../steer/turns.js';
import { Netns } from '../system/netns.js';
import { giveUp } from './contenders.js';

const POLL_MS = 100;

const [claim, places, lease] = [new BpfMap(3), new BpfMap(4), new Lease(new BpfMap(5))];

function finish(): void {
  const staked = readClaim(claim);
  if (!staked) return;
  using netns = staked.netns === null ? undefined : Netns.open();
  using turns = new Turns(netns, { maps: { places, lease: lease.map } });
  turns.end('watchdog');
  giveUp(claim);
}

// Whatever sends these sends them to the try too, and may follow up with SIGKILL.
for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => undefined);
process.stdout.on('error', () => undefined);
process.stdin
  .on('error', () => undefined)
  .on('close', finish)
  .resume();
setInterval(() => {
  if (monotonicUs() >= (lease.dueUs ?? Infinity)) finish();
}, POLL_MS).unref();
process.stdout.write('ready');
