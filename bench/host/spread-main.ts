/** Holds flows in many namespaces until its input ends. After a line, they all send once a second. */
import { spawn } from 'node:child_process';
import { Connections, Exchanges } from '../loopback.js';
import { createContainerNetns, SERVER } from './namespace.js';

const [namespaces = 1, flows = 0] = process.argv.slice(2).map(Number);
const connections = Array.from({ length: namespaces }, () => {
  const netns = createContainerNetns();
  // A process in it is how it is found. This one ends with its input, and so with us.
  netns.run(() => spawn('cat', { stdio: ['pipe', 'ignore', 'ignore'] }));
  return new Connections(netns, SERVER, 'cubic', flows / 2 / namespaces).all;
}).flat();

const exchanges = new Exchanges(connections);
console.log('ready');
process.stdin.once('data', () => {
  exchanges.keepOn();
  console.log('sending');
});
process.stdin.on('end', () => process.exit());
