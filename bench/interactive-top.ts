/** The dashboard, in a terminal of 200 by 60. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { requireProgram } from '../loader/system/index.js';
import { CWND, PLAIN_ENVIRONMENT } from './processes.js';

const COMMAND = 'stty cols 200 rows 60; echo $$; exec "$NODE" "$MAIN" top $FLAGS';

export async function interactiveTop(flags = ''): Promise<AsyncDisposable & { pid: number }> {
  const env = { ...PLAIN_ENVIRONMENT, NODE: CWND[0], MAIN: CWND[1], FLAGS: flags };
  const terminal = spawn(requireProgram('script'), ['-qc', COMMAND, '/dev/null'], { env });
  const closed = once(terminal, 'close');
  terminal.stdin.on('error', () => undefined);
  const pid = parseInt(String((await once(terminal.stdout, 'data'))[0]));
  terminal.stdout.resume();
  return {
    pid,
    async [Symbol.asyncDispose]() {
      terminal.stdin.write('q');
      await closed;
    },
  };
}
