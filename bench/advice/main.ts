/** npm run bench:advice [-- explain try] prints the tables of docs/advice.md. */
import { printTables } from '../command.js';
import { explainRows } from './explain.js';
import { tryRows } from './try.js';

await printTables({
  explain: ({ signal }) => explainRows(signal),
  try: ({ signal }) => tryRows(signal),
});
