/** Commands that search, on the model engine. */
import type { Command } from 'commander';
import { choice, collect, define, OVERWRITE } from './define.js';

function addEffortOptions(command: Command, file: string): void {
  command
    .option('--budget <TIME>', 'the real time that it may take (default: 5m)')
    .option('--seed <N>', 'of its paths and runs (default: 1)')
    .option('--shard <I/N>', 'run one of N parts; see cwnd lab merge')
    .option('-o, --output <DIR>', `keep the result in DIR/${file}`)
    .option('--overwrite', OVERWRITE)
    .option('-j, --jobs <N>', 'runs at a time (default: one for each core)');
}

export function addSearchCommands(lab: Command): void {
  const goals = ['slow', 'harm', 'stall'];
  const engines = ['virtual', 'live', 'model'];
  const search = define(lab, 'search <SPEC>', {
    summary: 'look for the paths on which an algorithm fails',
    examples: [
      'cwnd lab search mine.bpf.c --goal harm',
      'cwnd lab search vegas --goal slow --budget 10m -o found',
    ],
    takes: ['json'],
    load: () => import('../commands/lab-search.js'),
  })
    .addOption(
      choice(
        '--goal <GOAL>',
        'far slower than the baselines, hard on a neighbour, or silent',
        goals,
      ).makeOptionMandatory(),
    )
    .addOption(
      choice(
        '--engine <ENGINE>',
        'that confirms each find; with model, none does',
        engines,
      ).default('virtual'),
    )
    .option('--kernel <KERNEL>', '6.1, 6.12 (the default), 7 or a path');
  addEffortOptions(search, 'search.json, and a scenario file for each failure');

  const tune = define(lab, 'tune <SPEC>', {
    summary: "search an algorithm's parameters over random paths",
    examples: [
      'cwnd lab tune cubic --param beta=0.5..0.9 --param c=0.1..2',
      'cwnd lab tune mine.bpf.c --param alpha=1..20 --budget 1m',
    ],
    takes: ['json'],
    load: () => import('../commands/lab-tune.js'),
  })
    .option('--param <NAME=LOW..HIGH...>', 'a parameter and its range; may be repeated', collect)
    .option('--random <N>', 'paths to tune on; twice as many are held out (default: 50)');
  addEffortOptions(tune, 'tune.json');
}
