/** Process 1 of the benchmark's guest. It writes a line of JSON for each figure. */
import { openSync, writeFileSync } from 'node:fs';
import { loadModules, mountSystem } from '../lab/engines/virtual/guest-system.js';
import { systemCall } from '../loader/native/index.js';
import { footprint } from './footprint.js';
import { throughput } from './throughput.js';

const RLIMIT_NOFILE = 7;

mountSystem();
loadModules('all');
systemCall('int setrlimit(int, void *)')(
  RLIMIT_NOFILE,
  Buffer.from(BigUint64Array.of(1n << 16n, 1n << 16n).buffer),
);
const uart = openSync('/dev/ttyS1', 'w');
for (const figures of [throughput({ pairs: 5, bytes: 2 << 20, restMs: 500 }), footprint()]) {
  for (const figure of figures) writeFileSync(uart, `${JSON.stringify(figure)}\n`);
}
writeFileSync(uart, 'done\n');
// The host ends the machine.
setInterval(() => undefined, 1e6);
