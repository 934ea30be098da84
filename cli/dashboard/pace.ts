/** How often to refresh a host so large that doing so each second would weigh on it. */

/** Of a core. Collecting garbage comes on top, between refreshes. */
const MOST_SHARE = 0.025;
const LONGEST_US = 10e6;
/** It goes by the cheapest of this many refreshes, since the first ones run code that is still cold. */
const REMEMBERED = 3;

export class Pace {
  readonly #costsUs = Array<number>(REMEMBERED).fill(0);

  /** An interval that is `fixed` never lengthens. */
  constructor(
    readonly usualUs: number,
    readonly fixed: boolean,
  ) {}

  /** Takes note of the processor time that a refresh took. */
  spent(us: number): void {
    this.#costsUs.shift();
    this.#costsUs.push(us);
  }

  /** A whole number of the usual ones. */
  get intervalUs(): number {
    if (this.fixed) return this.usualUs;
    const wantedUs = Math.min(Math.min(...this.#costsUs) / MOST_SHARE, LONGEST_US);
    return this.usualUs * Math.max(Math.ceil(wantedUs / this.usualUs), 1);
  }
}
