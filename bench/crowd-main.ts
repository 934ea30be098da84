/** Holds connections until its input ends. After a line of input, they all send once a second. */
import { readSync, writeSync } from 'node:fs';
import { Netns } from '../loader/system/index.js';
import { Connections } from './loopback.js';

const SLICES = 20;

const [cc = '', port, count] = process.argv.slice(2);
const to = { address: '127.0.0.1', port: Number(port) };
const { all } = new Connections(Netns.open(), to, cc, Number(count));
const message = Buffer.alloc(1000);

function exchange(slice: number): void {
  for (const [index, { sender, receiver }] of all.entries()) {
    if (index % SLICES !== slice) continue;
    const length = 1 + Math.floor(Math.random() * message.length);
    writeSync(sender.fd, message, 0, length);
    readSync(receiver.fd, message, 0, length, null);
    writeSync(receiver.fd, message, 0, length);
    readSync(sender.fd, message, 0, length, null);
  }
}

for (let slice = 0; slice < SLICES; slice++) exchange(slice);
process.stdout.write('ready\n');
let turn = 0;
process.stdin.once('data', () => setInterval(() => exchange(turn++ % SLICES), 1000 / SLICES));
process.stdin.on('end', () => process.exit());
