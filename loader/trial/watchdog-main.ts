/**
 * Undoes a try whose own process could not. It is started inside the namespace, with the claim and
 * the connections' places as descriptors 3 and 4, and its input ends when that process does.
 */
import { BpfMap } from '../native/bpf-map.js';
import { Netns } from '../system/netns.js';
import { isOpen, undo } from './claim.js';
import { Turns } from './turns.js';

const [claim, places] = [new BpfMap(3), new BpfMap(4)];

function finish(): void {
  if (!isOpen(claim)) return;
  using netns = Netns.open();
  using turns = new Turns(netns, {}, places);
  undo(claim, turns);
}

// Whatever sends these sends them to the try too, and may follow up with SIGKILL.
for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => undefined);
process.stdout.on('error', () => undefined);
process.stdin
  .on('error', () => undefined)
  .on('close', finish)
  .resume();
process.stdout.write('ready');
