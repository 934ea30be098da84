import { constants } from 'node:os';
import { neverBlockOnTerminal } from '../terminal/stdio.js';

const REQUESTS = ['SIGINT', 'SIGTERM', 'SIGQUIT'] as const;
/** A terminal that closes may send several, so a second SIGHUP means nothing more. */
const SIGNALS = [...REQUESTS, 'SIGHUP'] as const;
/** timeout and npm pass on a signal that their process group has had already. */
const ECHO_MS = 100;
/** How long, after a signal, a reader may take nothing before its output is given up. */
export const PATIENCE_MS = 1000;

/** Why a command stopped short. */
export class Interrupted extends Error {
  /** By the shell's convention. */
  readonly status: number;

  constructor(signal: (typeof SIGNALS)[number]) {
    super(`interrupted by ${signal}`);
    this.status = 128 + constants.signals[signal];
  }
}

const signalled = new AbortController();

/** Aborts, with an Interrupted, at the first signal that any Interrupt takes. */
export const firstSignal: AbortSignal = signalled.signal;

/**
 * Until it is disposed, a signal or a closed stdout aborts it rather than ends the process. A
 * second signal has its default effect, so it ends even a process that is busy.
 */
export class Interrupt extends AbortController implements Disposable {
  readonly #onSignal = (signal: (typeof SIGNALS)[number]): void => {
    signalled.abort(new Interrupted(signal));
    this.abort(firstSignal.reason);
    setTimeout(() => this.#release(REQUESTS), ECHO_MS).unref();
  };
  readonly #onClosed = (): void => this.abort(new Interrupted('SIGHUP'));

  constructor() {
    super();
    neverBlockOnTerminal();
    for (const signal of SIGNALS) process.on(signal, this.#onSignal);
    process.stdout.on('error', this.#onClosed);
  }

  #release(signals: readonly NodeJS.Signals[]): void {
    for (const signal of signals) process.off(signal, this.#onSignal);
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
    // After a signal the process is on its way out, and an echo must not change its status.
    if (!firstSignal.aborted) this.#release(SIGNALS);
    process.stdout.off('error', this.#onClosed);
  }
}

/** Waits for a reader. Once there has been a signal, it waits only a little. */
export function patiently(written: Promise<unknown>): Promise<void> {
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    const hurry = (): void => {
      timer = setTimeout(() => reject(firstSignal.reason as Error), PATIENCE_MS);
    };
    if (firstSignal.aborted) hurry();
    else firstSignal.addEventListener('abort', hurry);
    written
      .then(() => resolve(), reject)
      .finally(() => {
        clearTimeout(timer);
        firstSignal.removeEventListener('abort', hurry);
      });
  });
}
