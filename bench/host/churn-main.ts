/**
 * For each line of input, opens that many connections at a steady rate, and prints the seconds that
 * it took. Each carries one response, and the server closes first, as with HTTP.
 */
import { closeSync, readSync, writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { bindTo, connectTo } from '../../lab/traffic/sockets.js';
import { socket } from '../../loader/native/index.js';
import { accept, listen } from '../loopback.js';
import { SERVER } from './namespace.js';

const [AF_INET, SOCK_STREAM] = [2, 1];
const [perSecond = 1, bytes = 0] = process.argv.slice(2).map(Number);
const response = Buffer.alloc(bytes);

const listener = socket(AF_INET, SOCK_STREAM, 0);
bindTo(listener, SERVER);
listen(listener, 1);

function connectOnce(): void {
  const client = socket(AF_INET, SOCK_STREAM, 0);
  connectTo(client, SERVER);
  const server = accept(listener);
  writeSync(server, response);
  closeSync(server);
  while (readSync(client, response) > 0);
  closeSync(client);
}

console.log('ready');
for await (const line of createInterface(process.stdin)) {
  const start = performance.now();
  const seconds = (): number => (performance.now() - start) / 1e3;
  for (let opened = 0; opened < Number(line); opened++) {
    if (opened > seconds() * perSecond) await setTimeout(5);
    connectOnce();
  }
  console.log(seconds());
}
