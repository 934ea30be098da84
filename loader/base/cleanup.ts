/** Undoes steps in reverse order. It stands in for DisposableStack, which Node 20 lacks. */
export class Cleanup implements Disposable {
  #steps: (() => void)[] = [];

  use<T extends Disposable>(resource: T): T {
    this.defer(() => resource[Symbol.dispose]());
    return resource;
  }

  defer(step: () => void): void {
    this.#steps.push(step);
  }

  /** Hands the steps to a new owner, once there is no failure left to undo them for. */
  move(): Cleanup {
    const owner = new Cleanup();
    owner.#steps = this.#steps.splice(0);
    return owner;
  }

  /** Runs every step even if some throw, then throws the first failure. */
  [Symbol.dispose](): void {
    const failures: unknown[] = [];
    for (const step of this.#steps.splice(0).reverse()) {
      try {
        step();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }
}
