import { monotonicUs } from '../../loader/base/index.js';

/** How long a chore keeps the event loop before sockets and timers have their turn. */
const SLICE_US = 50;

/** Work that can wait. */
export interface Chore {
  /** Does a little of it, and returns whether there is more. */
  step: () => boolean;
  finish: () => void;
}

/** A run's time, in microseconds from its start. */
export interface Clock {
  now(): number;
  at(timeUs: number, action: () => void): void;
}

/** An experiment's clock on a real kernel, and what is to happen at set times on it. */
export class Timeline implements Clock, Disposable {
  readonly startUs = monotonicUs();
  /** Rejects with the first failure of anything that runs on the timeline. */
  readonly failure: Promise<never>;
  fail: (error: unknown) => void = () => undefined;
  readonly #timers = new Set<NodeJS.Timeout>();
  #ended = false;

  constructor() {
    this.failure = new Promise((_, reject) => (this.fail = reject));
    this.failure.catch(() => undefined);
  }

  now(): number {
    return monotonicUs() - this.startUs;
  }

  at(timeUs: number, action: () => void): void {
    if (this.#ended) return;
    const timer = setTimeout(
      () => {
        this.#timers.delete(timer);
        try {
          action();
        } catch (error) {
          this.fail(error);
        }
      },
      Math.max(Math.ceil((timeUs - this.now()) / 1e3), 1),
    );
    this.#timers.add(timer);
  }

  /** Runs `action` now and then, until the timeline ends. */
  every(intervalUs: number, action: () => void): void {
    this.at(this.now() + intervalUs, () => {
      action();
      this.every(intervalUs, action);
    });
  }

  /**
   * Does `chore` now and then, in slices, so that traffic which shares our event loop does not wait
   * for all of it. If it is still not done when it is next due, it is finished at once.
   */
  meanwhile(intervalUs: number, chore: Chore): void {
    let busy = false;
    const slice = (): void => {
      if (this.#ended) return;
      try {
        const untilUs = monotonicUs() + SLICE_US;
        do busy = chore.step();
        while (busy && monotonicUs() < untilUs);
        if (busy) setImmediate(slice);
      } catch (error) {
        this.fail(error);
      }
    };
    this.every(intervalUs, () => {
      if (busy) chore.finish();
      else setImmediate(slice);
      busy = true;
    });
  }

  [Symbol.dispose](): void {
    this.#ended = true;
    for (const timer of this.#timers) clearTimeout(timer);
  }
}
