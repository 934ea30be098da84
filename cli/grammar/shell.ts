/** Commands for a shell's completion. */
import type { Command } from 'commander';
import { define } from './define.js';

export function addShellCommands(program: Command): void {
  program.commandsGroup('Get started:');
  define(program, 'completion <SHELL>', {
    summary: 'print the script that completes commands in bash or zsh',
    examples: ['source <(cwnd completion bash)', 'source <(cwnd completion zsh)'],
    load: () => import('../commands/completion.js'),
  });
  define(program, 'complete [WORD...]', {
    summary: 'print the choices for the last word',
    examples: ['cwnd complete -- attach bl'],
    hidden: true,
    load: () => import('../commands/complete.js'),
  });
}
