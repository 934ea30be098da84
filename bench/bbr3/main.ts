/** npm run bench:bbr3 [-- cases reference] prints the tables of docs/algorithms/bbr3.md. */
import { printTables } from '../command.js';
import { cases } from './cases.js';
import { reference } from './reference.js';

await printTables({ cases, reference });
