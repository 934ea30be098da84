/** Starts the relay process (relay-main.ts) and talks to it. */
import { spawn, type ChildProcess } from 'node:child_process';
import { setPriority } from 'node:os';
import { createInterface } from 'node:readline';
import { CwndError, packagePath, required } from '../../loader/base/index.js';
import type { Descriptor } from '../../loader/native/index.js';
import type { LinkSample } from './link-sample.js';
import type { DelayConfig, TraceConfig } from './stages.js';

export type RelayCommand =
  | { stages: (DelayConfig | TraceConfig)[] }
  | { startUs: number }
  | { stage: number; delayUs: number };

export interface RelayReport {
  /** Totals. */
  packets: number;
  late: number;
  /** Since the last report, each with its link's number. */
  samples: [number, LinkSample][];
}

export interface RelayStage {
  from: Descriptor;
  to: Descriptor;
  config: DelayConfig | TraceConfig;
}

export class Relay implements Disposable {
  /** Resolves once it is carrying packets. */
  readonly ready: Promise<void>;
  readonly #child: ChildProcess;

  constructor(
    stages: readonly RelayStage[],
    onReport: (report: RelayReport) => void,
    onFailure: (error: Error) => void,
  ) {
    const main = packagePath('dist/lab/network/relay-main.js');
    const devices = stages.flatMap(({ from, to }) => [from.fd, to.fd]);
    // In a group of its own, so that Ctrl-C reaches us alone. It ends when its input does.
    const child = spawn(process.execPath, [main], {
      stdio: ['pipe', 'pipe', 'inherit', ...devices],
      detached: true,
    });
    this.#child = child;
    child.stdin?.on('error', () => undefined);
    this.ready = new Promise((resolve, reject) => {
      createInterface(required(child.stdout, 'pipe')).on('line', (line) => {
        resolve();
        if (!child.killed) onReport(JSON.parse(line) as RelayReport);
      });
      child.on('exit', () => {
        if (child.killed) return;
        const error = new CwndError('failed', 'the process that delays packets has died');
        reject(error);
        onFailure(error);
      });
    });
    try {
      if (child.pid) setPriority(child.pid, -15);
    } catch {
      // Without CAP_SYS_NICE it runs at our priority, and its reports tell if that was too low.
    }
    this.send({ stages: stages.map(({ config }) => config) });
  }

  send(command: RelayCommand): void {
    this.#child.stdin?.write(`${JSON.stringify(command)}\n`);
  }

  [Symbol.dispose](): void {
    this.#child.kill('SIGKILL');
  }
}
