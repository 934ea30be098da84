/** npm run bench:blast [-- NAME...] prints BLAST's tables for docs/results.md. */
import { printTables } from '../command.js';
import { jitter, neighbours } from './neighbours.js';
import { random } from './random.js';
import { sharing } from './sharing.js';
import { live, retransmissions, speed } from './speed.js';

const TABLES = { speed, retransmissions, neighbours, jitter, sharing, live, random };

await printTables(TABLES);
