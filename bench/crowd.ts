/** A namespace with many flows. Each end of a connection is one. */
import { spawn, type ChildProcess } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { createLoopback } from './loopback.js';

/** A process may be allowed no more than 20,000 descriptors. */
const FLOWS_A_PROCESS = 10_000;
const MAIN = fileURLToPath(new URL('./crowd-main.js', import.meta.url));

export class Crowd implements AsyncDisposable {
  readonly netns = createLoopback();
  readonly #holders: { child: ChildProcess; closed: Promise<unknown> }[] = [];

  async grow(flows: number, cc: string): Promise<void> {
    while (this.#holders.length * FLOWS_A_PROCESS < flows) {
      const args = [MAIN, cc, String(1000 + this.#holders.length), String(FLOWS_A_PROCESS / 2)];
      const child = this.netns.run(() =>
        spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'inherit'] }),
      );
      this.#holders.push({ child, closed: new Promise((resolve) => child.on('close', resolve)) });
      await new Promise((resolve, reject) => {
        child.stdout.once('data', resolve);
        child.once('exit', () => reject(new Error('a process that holds flows has ended')));
      });
    }
  }

  /** From now on each flow sends a small message every second. */
  stir(): void {
    for (const { child } of this.#holders) child.stdin?.write('\n');
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const { child } of this.#holders) child.kill('SIGKILL');
    await Promise.all(this.#holders.map(({ closed }) => closed));
    this.netns[Symbol.dispose]();
  }
}
