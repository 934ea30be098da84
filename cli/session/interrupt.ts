import { constants } from 'node:os';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

/** Why a command stopped short. */
export class Interrupted extends Error {
  /** By the shell's convention. */
  readonly status: number;

  constructor(signal: (typeof SIGNALS)[number]) {
    super(`interrupted by ${signal}`);
    this.status = 128 + constants.signals[signal];
  }
}

/** Until it is disposed, signals and a closed stdout abort it rather than end the process. */
export class Interrupt extends AbortController implements Disposable {
  readonly #onSignal = (signal: (typeof SIGNALS)[number]): void =>
    this.abort(new Interrupted(signal));
  readonly #onClosed = (): void => this.abort(new Interrupted('SIGHUP'));

  constructor() {
    super();
    for (const signal of SIGNALS) process.on(signal, this.#onSignal);
    process.stdout.on('error', this.#onClosed);
  }

  /** Also abort after this long. With nothing given, does nothing. */
  after(durationUs: number | undefined): void {
    if (durationUs === undefined) return;
    // Node's timers reach only 24 days.
    const stepUs = Math.min(durationUs, 1e12);
    const next = (): void => (stepUs < durationUs ? this.after(durationUs - stepUs) : this.abort());
    setTimeout(next, stepUs / 1e3).unref();
  }

  [Symbol.dispose](): void {
    for (const signal of SIGNALS) process.off(signal, this.#onSignal);
    process.stdout.off('error', this.#onClosed);
  }
}
