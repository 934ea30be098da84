// Needs: tmux zsh
import { symlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { createProgram } from '#dist/cli/grammar/program.js';
import { cwnd, expectRefusal, MAIN, scratch } from '../support/cli.js';
import { terminalRunning } from '../support/terminal.js';

const SHELLS = {
  bash: [['bash', '--norc'], 'source <(cwnd completion bash)'],
  zsh: [['zsh', '-f'], 'autoload compinit; compinit -uD; source <(cwnd completion zsh)'],
};

test.each(Object.keys(SHELLS))('Tab completes in %s', async (name) => {
  const file = scratch();
  symlinkSync(MAIN, file('cwnd'));
  file('my trace.jsonl', '');
  const [command, setUp] = SHELLS[name];
  const PATH = [file(), dirname(process.execPath), process.env.PATH].join(':');
  const shell = terminalRunning(command, {
    columns: 200,
    env: { PATH, HOME: file(), HISTFILE: '' },
  });
  shell.keys(`cd; ${setUp}; echo ready$((1+1))`, 'Enter');
  await shell.shows(/ready2/);
  for (const [typed, completed] of [
    ['atta', 'attach '],
    ['lab rep', 'lab reproduce '],
    ['lab reproduce siad-ep', 'lab reproduce siad-epoch '],
    ['attach veg', 'attach vegas '],
    ['attach siad --allow', 'attach siad --allow-unprivileged '],
    ['attach siad --set num_r', 'attach siad --set num_rtt='],
    ['attach bic --set slow_start=li', 'attach bic --set slow_start=limited '],
    ['lab compare siad kernel:ren', 'lab compare siad kernel:reno '],
    ['flows --by work', 'flows --by workload '],
    ['export x --format q', 'export x --format qlog '],
    ['top --replay my', 'top --replay my\\ trace.jsonl '],
  ]) {
    shell.keys('C-u', `cwnd ${typed}`, 'Tab', '%');
    await shell.shows(`cwnd ${completed}%`);
  }
  shell.keys('C-u', 'cwnd rule ', 'Tab', 'Tab');
  await shell.shows(/\bremove\b/);
});

test('an unknown shell is refused', async () => {
  expectRefusal(await cwnd(['completion', 'fish']), 2, /no completion for "fish"\n.*(bash|zsh)/);
});

test("each command's help has examples, and they use only flags that exist", () => {
  const leaves = (command) =>
    command.commands.length > 0 ? command.commands.flatMap(leaves) : [command];
  const commands = leaves(createProgram());
  const flags = commands.flatMap(({ options }) => options.map(({ long }) => long));
  for (const command of commands) {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    const examples = help.split('\nExamples:\n')[1];
    expect(examples, command.name()).toContain(` ${command.name()}`);
    expect(flags).toEqual(expect.arrayContaining(examples.match(/--[a-z-]+/g) ?? []));
  }
});
