/** Holds connections until its input ends. After a line of input, they all send once a second. */
import { Netns } from '../loader/system/index.js';
import { Connections, Exchanges } from './loopback.js';

const [cc = '', port, count] = process.argv.slice(2);
const to = { address: '127.0.0.1', port: Number(port) };
const { all } = new Connections(Netns.open(), to, cc, Number(count));
const exchanges = new Exchanges(all);
process.stdout.write('ready\n');
process.stdin.once('data', () => exchanges.keepOn());
process.stdin.on('end', () => process.exit());
