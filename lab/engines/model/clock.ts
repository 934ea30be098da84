/** The model's time, and what is to happen at set times in it. */
import { Fifo } from '../../base/fifo.js';
import type { Clock } from '../../base/timeline.js';
import { indexAfter } from '../../results/series.js';
import type { Calls } from './core.js';

export class ModelClock implements Clock {
  /** Side by side, the latest first. Times are negated, so that they rise. */
  readonly #times: number[] = [];
  readonly #actions: (() => void)[] = [];
  readonly #soon = new Fifo<() => void>();

  constructor(readonly calls: Calls) {}

  now(): number {
    return this.calls.now_us();
  }

  at(timeUs: number, action: () => void): void {
    let index = indexAfter(this.#times, -timeUs);
    // Those of one time keep the order in which they came.
    while (this.#times[index - 1] === -timeUs) index--;
    this.#times.splice(index, 0, -timeUs);
    this.#actions.splice(index, 0, action);
  }

  /** Before time goes on. For what the model asks while it runs, when it cannot be called. */
  soon(action: () => void): void {
    this.#soon.push(action);
  }

  /** `pause` is called whenever the model stops, as it does when its records are to be taken. */
  runUntil(endUs: number, pause: () => void): void {
    for (;;) {
      for (let action; (action = this.#soon.shift());) action();
      const nextUs = -(this.#times.at(-1) ?? -Infinity);
      const reached = this.calls.run_until(Math.min(nextUs, endUs));
      pause();
      if (!reached) continue;
      if (nextUs > endUs) return;
      this.#times.pop();
      this.#actions.pop()?.();
    }
  }
}
