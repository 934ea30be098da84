/** The commands that are measured, left running. */
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { CWND, PLAIN_ENVIRONMENT } from '../processes.js';

export class Watcher implements AsyncDisposable {
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #closed: Promise<unknown>;
  readonly #said = { stdout: '', stderr: '' };

  constructor(readonly args: readonly string[]) {
    this.#child = spawn(CWND[0], [CWND[1], ...args], { env: PLAIN_ENVIRONMENT });
    this.#closed = once(this.#child, 'close');
    for (const name of ['stdout', 'stderr'] as const)
      this.#child[name].on('data', (text: Buffer) => (this.#said[name] += text.toString()));
  }

  get pid(): number {
    return this.#child.pid ?? 0;
  }

  #failure(): Error {
    return new Error(`cwnd ${this.args.join(' ')} failed: ${this.#said.stderr}`);
  }

  /** Waits until it has printed something like `pattern`, and gives that. */
  async says(stream: 'stdout' | 'stderr', pattern: RegExp): Promise<string> {
    for (;;) {
      const found = pattern.exec(this.#said[stream]);
      if (found) return found[0];
      if (this.#child.exitCode !== null) throw this.#failure();
      await Promise.race([once(this.#child[stream], 'data'), this.#closed]);
    }
  }

  /** Ends it as Ctrl-C would, and gives its output. */
  async stop(): Promise<string> {
    this.#child.kill('SIGINT');
    await this.#closed;
    if (this.#child.exitCode !== 0) throw this.#failure();
    return this.#said.stdout;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#child.kill('SIGKILL');
    await this.#closed;
  }
}

export class MetricsServer extends Watcher {
  constructor() {
    super(['metrics', '--all-netns', '--by', 'workload,service', '--listen', '127.0.0.1:0']);
  }

  url(): Promise<string> {
    return this.says('stderr', /http:\S+metrics/);
  }

  /** The result gives the sum of a metric's series that have `label`. */
  async scrape(): Promise<(name: string, label: string) => number> {
    const response = await fetch(await this.url(), { headers: { connection: 'close' } });
    const lines = (await response.text()).split('\n');
    return (name, label) =>
      lines
        .filter((line) => line.startsWith(`${name}{`) && line.includes(label))
        .reduce((sum, line) => sum + Number(line.slice(line.lastIndexOf(' '))), 0);
  }
}
