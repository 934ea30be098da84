/** Runs ip and tc inside a namespace. */
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { CwndError } from '../../loader/base/index.js';
import { requireProgram, runProgram, type Netns } from '../../loader/system/index.js';

export function batch(netns: Netns, program: 'ip' | 'tc', commands: readonly string[]): void {
  if (commands.length === 0) return;
  netns.run(() => runProgram(program, ['-batch', '-'], { input: `${commands.join('\n')}\n` }));
}

/** Whether the kernel has a qdisc, found by trying it on the loopback of `netns`. */
export function hasQdisc(netns: Netns, kind: string): boolean {
  const options = { tbf: 'rate 1mbit burst 2000 limit 2000', red: 'limit 400000 avpkt 1000' }[kind];
  try {
    batch(netns, 'tc', [`qdisc add dev lo root ${kind} ${options ?? ''}`, 'qdisc del dev lo root']);
    return true;
  } catch (error) {
    if (error instanceof CwndError && error.code === 'failed') return false;
    throw error;
  }
}

/** A tc that stays running, so that a timed change does not wait for a process to start. */
export class TcSession implements Disposable {
  readonly #child: ChildProcessWithoutNullStreams;

  constructor(netns: Netns, onFailure: (error: Error) => void) {
    // In a group of its own, so that Ctrl-C reaches us alone. It ends when its input does.
    this.#child = netns.run(() => spawn(requireProgram('tc'), ['-batch', '-'], { detached: true }));
    let said = '';
    this.#child.stderr.on('data', (text: Buffer) => (said += text.toString()));
    this.#child.stdin.on('error', () => undefined);
    this.#child.on('close', (status) => {
      if (status) onFailure(new CwndError('failed', `tc failed: ${said.split('\n')[0] ?? ''}`));
    });
  }

  send(command: string): void {
    this.#child.stdin.write(`${command}\n`);
  }

  [Symbol.dispose](): void {
    this.#child.kill('SIGKILL');
  }
}
