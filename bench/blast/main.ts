/** npm run bench:blast [-- NAME...] prints BLAST's tables for docs/results.md. */
import { Interrupt } from '../../cli/session/interrupt.js';
import { choose, runMain } from '../command.js';
import { jitter, neighbours } from './neighbours.js';
import { sharing } from './sharing.js';
import { live, retransmissions, speed } from './speed.js';

const TABLES = { speed, retransmissions, neighbours, jitter, sharing, live };

await runMain(async (names) => {
  using interrupt = new Interrupt();
  for (const [name, rows] of choose(TABLES, names)) {
    console.log(`\n${name}\n`);
    let ruled = false;
    for await (const cells of rows({ signal: interrupt.signal })) {
      console.log(`| ${cells.join(' | ')} |`);
      if (!ruled) console.log(`|${' --- |'.repeat(cells.length)}`);
      ruled = true;
    }
  }
});
