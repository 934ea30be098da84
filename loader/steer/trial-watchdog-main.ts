/**
 * Takes back a default unless it is confirmed in time. It runs in a session of its own, with the
 * trial's map as descriptor 3, and is started inside the namespace.
 */
import { writeManifest } from '../algorithm/manifest.js';
import { monotonicUs } from '../base/clock.js';
import { BpfMap } from '../native/bpf-map.js';
import { hostLock } from '../system/lock.js';
import { Netns } from '../system/netns.js';
import { readDefault, restoreTo } from './default-sysctl.js';
import { readTrial } from './default-trial.js';

const POLL_MS = 100;

const map = new BpfMap(3);

function finish(): void {
  using lock = hostLock();
  using netns = Netns.open();
  const trial = readTrial(map);
  if (trial && !trial.settled && readDefault(netns) === trial.name)
    restoreTo(netns, [trial.previous], trial.name);
  // The map outlives the lock by a moment, in which a confirmation must not seem to succeed.
  if (trial) writeManifest(map, { ...trial, settled: true });
  process.exit();
}

// The end of a login may kill all that it started. Then nobody can confirm, so go back at once.
for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, finish);
process.on('SIGHUP', () => undefined);
process.stdout.on('error', () => undefined);
setInterval(() => {
  const trial = readTrial(map);
  if (!trial || trial.settled) process.exit();
  if (monotonicUs() >= trial.deadline_us) finish();
}, POLL_MS);
process.stdout.write('ready');
