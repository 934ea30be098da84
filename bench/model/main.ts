/** npm run bench:model [-- NAME...] prints the tables of docs/model.md and docs/search.md. */
import { printTables } from '../command.js';
import { firstSeed, paths } from './agreement.js';
import { gigabit } from './gigabit.js';
import { scorecard } from './scorecard.js';
import { finds, worse } from './searching.js';
import { costs, speed } from './speed.js';

await printTables({
  speed,
  costs,
  'first-seed': firstSeed,
  paths,
  scorecard,
  gigabit,
  finds,
  worse,
});
