/** A process that makes traffic and answers each line of input with one. */
import { spawn, type ChildProcessByStdio } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';

export class Load implements AsyncDisposable {
  readonly #child: ChildProcessByStdio<Writable, Readable, null>;
  readonly #lines: AsyncIterator<string, undefined>;
  readonly #closed: Promise<unknown>;

  private constructor(main: string, args: readonly (string | number)[]) {
    const words = [fileURLToPath(new URL(main, import.meta.url)), ...args.map(String)];
    this.#child = spawn(process.execPath, words, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.#child.stdin.on('error', () => undefined);
    this.#lines = createInterface(this.#child.stdout)[Symbol.asyncIterator]();
    this.#closed = once(this.#child, 'close');
  }

  /** `main` is beside this file, and prints a line when it is ready. */
  static async start(main: string, ...args: (string | number)[]): Promise<Load> {
    const load = new Load(main, args);
    await load.#answer();
    return load;
  }

  async #answer(): Promise<string> {
    const { value } = await this.#lines.next();
    if (value === undefined) throw new Error('the process that makes traffic has ended');
    return value;
  }

  ask(line: string | number): Promise<string> {
    this.#child.stdin.write(`${line}\n`);
    return this.#answer();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#child.kill('SIGKILL');
    await this.#closed;
  }
}
