// A real pseudo-terminal, through tmux.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { eventually, MAIN, run, scratch } from './cli.js';

export const quote = (word) => `'${String(word).replaceAll("'", `'\\''`)}'`;

export const terminal = (args, options?) =>
  terminalRunning([process.execPath, MAIN, ...args], options);

/** Runs a command, and when that ends prints its status and the terminal's modes. */
export function terminalRunning(words, { columns = 80, rows = 24, env = {}, before = [] } = {}) {
  const file = scratch();
  const tmux = (...words) => run('tmux', '-u', '-f', '/dev/null', '-S', file('socket'), ...words);
  const settings = Object.entries({ LC_ALL: 'C.UTF-8', NO_COLOR: '', ...env }).map(
    ([key, value]) => `${key}=${value}`,
  );
  const command = ['env', ...settings, ...before, ...words].map(quote).join(' ');
  const script = file(
    'run',
    `until [ -e ${quote(file('raw'))} ]; do sleep 0.05; done
    sh -c 'echo $$ >"$0"; exec "$@"' ${quote(file('pid'))} ${command}
    echo "status $? $(stty -a | grep -ow -e -icanon -e -echo | xargs)."; sleep 300`,
  );
  tmux('new-session', '-d', '-x', columns, '-y', rows, `bash ${quote(script)}`);
  onTestFinished(() => void spawnSync('tmux', ['-S', file('socket'), 'kill-server']));
  tmux('pipe-pane', `cat >${quote(file('raw'))}`);
  const screen = () => tmux('capture-pane', '-p');
  return {
    screen,
    /** Every byte that was written to the terminal. */
    raw: () => readFileSync(file('raw'), 'utf8'),
    pid: () => Number(readFileSync(file('pid'), 'utf8')),
    keys: (...keys) => void tmux('send-keys', ...keys),
    close: () => void tmux('kill-server'),
    resize: (x, y) => void tmux('resize-window', '-x', x, '-y', y),
    shows: (pattern) => eventually(screen).toMatch(pattern),
    modes: () =>
      tmux(
        'display',
        '-p',
        'alternate=#{alternate_on} cursor=#{cursor_flag} wrap=#{wrap_flag}',
      ).trim(),
  };
}
