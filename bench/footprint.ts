/** Each algorithm's cost for an ACK and for a flow. It needs a kernel that does nothing else. */
import { readFileSync } from 'node:fs';
import { algorithmNames } from '../loader/algorithm/index.js';
import { Cleanup } from '../loader/base/index.js';
import { attached } from './attached.js';
import type { Figure } from './figure.js';
import { Connections } from './loopback.js';
import { Transfers } from './transfer.js';

const BYTES = 1 << 20;
const CONNECTIONS = 2000;

function slabBytes(): number {
  return 1024 * Number(/^Slab: +(\d+)/m.exec(readFileSync('/proc/meminfo', 'latin1'))?.[1]);
}

/** Both are what it takes beyond the kernel's Reno, which does next to nothing. */
export function* footprint(): Generator<Figure, void> {
  using transfers = new Transfers(500);
  using held = new Cleanup();
  let port = 1000;
  const nsPerAck = (cc: string): number => {
    const runs = Array.from({ length: 3 }, () => transfers.run(cc, 'lockstep', BYTES));
    // Node's own threads can only add to it.
    return Math.min(...runs.map(({ mbps, acks }) => (8e3 * BYTES) / mbps / acks));
  };
  // Nothing is closed before the end, so that no flow moves into memory that another has freed.
  const bytesPerFlow = (cc: string): number => {
    const before = slabBytes();
    held.use(
      new Connections(transfers.netns, { address: '127.0.0.1', port: port++ }, cc, CONNECTIONS),
    );
    return (slabBytes() - before) / (2 * CONNECTIONS);
  };
  const names = [
    ...['cubic', 'bbr'].map((name) => ({ label: `the kernel's ${name}`, name })),
    ...algorithmNames().map((label) => ({ label, name: held.use(attached(label)).name })),
  ];
  for (const [measure, unit] of [
    [nsPerAck, 'instructions an ACK'],
    [bytesPerFlow, 'bytes a flow'],
  ] as const) {
    measure('reno');
    const base = measure('reno');
    yield { what: "the kernel's reno, with all of TCP", value: base, unit };
    for (const { label, name } of names) {
      yield { what: `${label} adds`, value: measure(name) - base, unit };
    }
  }
}
