/** The command that runs a user's own program across a link. */
import type { Command } from 'commander';
import { collect, define, OVERWRITE } from './define.js';
import { addLinkOptions } from './lab-link.js';

const ABOUT = `
In the shell, $CWND_HOST is this host's loopback, across the link. With no command, it starts
your shell. The link's figures go to stderr. With --json, the command's output does.`;

export function addShellCommand(lab: Command): Command {
  return addLinkOptions(
    define(lab, 'shell [COMMAND...]', {
      summary: 'run any program across an emulated link, in real time',
      examples: [
        "sudo cwnd lab shell --path leo -- curl -O 'http://$CWND_HOST:8000/big'",
        "sudo cwnd lab shell --rate 50mbit --loss 1% --cc blast -- iperf3 -R -c '$CWND_HOST'",
        'sudo cwnd lab shell --path lte -o results',
      ],
      takes: ['json'],
      load: () => import('../commands/lab-shell.js'),
    }),
  )
    .option('--cc <SPEC>', "the algorithm of downloads and uploads (default: the host's)")
    .option('--seed <N>', "of the link's losses and variation (default: 1)")
    .option(
      '--set <KEY=VALUE>',
      'any other setting, such as link.ecn=true; may be repeated',
      collect,
    )
    .option('--user <NAME>', 'who to run it as (default: whoever called sudo)')
    .option('-o, --output <DIR>', 'keep the result in DIR/result.json')
    .option('--overwrite', OVERWRITE)
    .usage('[options] [-- COMMAND...]')
    .addHelpText('after', ABOUT)
    .showHelpAfterError('The form is: cwnd lab shell [options] [-- COMMAND...]');
}
