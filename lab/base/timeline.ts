import { monotonicUs } from '../../loader/base/index.js';

/** An experiment's clock, and what is to happen at set times on it. */
export class Timeline implements Disposable {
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

  /** Runs actions, which are in order of time, with one timer for them all. */
  inTurn(actions: readonly [timeUs: number, action: () => void][], from = 0): void {
    const timeUs = actions[from]?.[0];
    if (timeUs === undefined) return;
    this.at(timeUs, () => {
      let next = from;
      for (; actions[next]?.[0] === timeUs; next++) actions[next]?.[1]();
      this.inTurn(actions, next);
    });
  }

  /** Runs `action` now and then, until the timeline ends. */
  every(intervalUs: number, action: () => void): void {
    this.at(this.now() + intervalUs, () => {
      action();
      this.every(intervalUs, action);
    });
  }

  [Symbol.dispose](): void {
    this.#ended = true;
    for (const timer of this.#timers) clearTimeout(timer);
  }
}
