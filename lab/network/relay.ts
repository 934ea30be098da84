/** Starts the relay process (relay-main.ts) and talks to it. */
import { spawn, type ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { setPriority } from 'node:os';
import { createInterface } from 'node:readline';
import { CwndError, packagePath, required } from '../../loader/base/index.js';
import { descriptorOf, type Descriptor } from '../../loader/native/index.js';
import type { DelayConfig } from './delay-stage.js';
import type { LinkSample } from './link-sample.js';
import { sendDescriptors } from './pass-descriptors.js';
import type { QueueConfig } from './queue-stage.js';

/** What happens to the packets between two devices, in this order. */
export interface LineConfig {
  queue?: QueueConfig | undefined;
  delay?: DelayConfig | undefined;
}

/** All but `startUs` are answered with a report. New `lines` replace the old. */
export type RelayCommand =
  { lines: LineConfig[]; seed: number } | { startUs: number } | { report: true };

export interface RelayReport {
  /** Totals. */
  packets: number;
  late: number;
  /** Since the last report, each with its link's number, and timed from the start. */
  samples: [number, LinkSample][];
  asked?: boolean;
}

export interface RelayLine extends LineConfig {
  from: Descriptor;
  to: Descriptor;
}

export interface RelayListener {
  onReport: (report: RelayReport) => void;
  onFailure: (error: Error) => void;
}

export class Relay implements Disposable {
  readonly #child: ChildProcess;
  /** Those who wait for a report, in the order that they asked. */
  readonly #waiting: { resolve: () => void; reject: (error: Error) => void }[] = [];
  #listener: RelayListener | undefined;
  #death: Error | undefined;

  constructor() {
    const main = packagePath('dist/lab/network/relay-main.js');
    // In a group of its own, so that Ctrl-C reaches us alone. It ends when its input does.
    const child = spawn(process.execPath, [main], {
      stdio: ['pipe', 'pipe', 'inherit', 'pipe'],
      detached: true,
    });
    this.#child = child;
    for (const pipe of child.stdio) pipe?.on('error', () => undefined);
    createInterface(required(child.stdout, 'pipe')).on('line', (line) => {
      if (child.killed) return;
      const report = JSON.parse(line) as RelayReport;
      this.#listener?.onReport(report);
      if (report.asked) this.#waiting.shift()?.resolve();
    });
    child.on('exit', () => {
      if (child.killed) return;
      this.#death = new CwndError('failed', 'the process that delays packets has died');
      for (const { reject } of this.#waiting.splice(0)) reject(this.#death);
      this.#listener?.onFailure(this.#death);
    });
    try {
      if (child.pid) setPriority(child.pid, -15);
    } catch {
      // Without CAP_SYS_NICE it runs at our priority, and its reports tell if that was too low.
    }
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  /** Gives it these lines, or with none takes the last away. Resolves once it can be started. */
  async carry(lines: readonly RelayLine[], seed = 0, listener?: RelayListener): Promise<void> {
    const fds = lines.flatMap(({ from, to }) => [from.fd, to.fd]);
    this.#listener = listener;
    if (fds.length > 0 && !this.#death)
      sendDescriptors(descriptorOf(this.#child.stdio[3] as Socket), fds);
    await this.ask({ lines: lines.map(({ queue, delay }) => ({ queue, delay })), seed });
  }

  /** It goes on reporting for as long as it has lines. */
  stopListening(): void {
    this.#listener = undefined;
  }

  /** Resolves once the report that answers it has been handed over. */
  ask(command: RelayCommand): Promise<void> {
    if (this.#death) return Promise.reject(this.#death);
    this.send(command);
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  send(command: RelayCommand): void {
    this.#child.stdin?.write(`${JSON.stringify(command)}\n`);
  }

  [Symbol.dispose](): void {
    this.#child.kill('SIGKILL');
  }
}
