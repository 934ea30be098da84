/** How often to refresh a host so large that doing so each second would weigh on it. */

/** Of a core. Collecting garbage comes on top, between refreshes. */
const MOST_SHARE = 0.025;
const LONGEST_US = 10e6;
/** The first few refreshes run code that is still cold. After those, it goes by the mean of some. */
const [COLD, REMEMBERED] = [3, 5];

export class Pace {
  readonly #costsUs = Array<number>(REMEMBERED).fill(0);
  #refreshes = 0;

  /** An interval that is `fixed` never lengthens. */
  constructor(
    readonly usualUs: number,
    readonly fixed: boolean,
  ) {}

  /** Takes note of the processor time that a refresh took. */
  spent(us: number): void {
    if (++this.#refreshes > COLD) this.#costsUs[this.#refreshes % REMEMBERED] = us;
  }

  /** A whole number of the usual ones. */
  get intervalUs(): number {
    if (this.fixed) return this.usualUs;
    const meanUs = this.#costsUs.reduce((sum, us) => sum + us) / REMEMBERED;
    const wantedUs = Math.min(meanUs / MOST_SHARE, LONGEST_US);
    return this.usualUs * Math.max(Math.ceil(wantedUs / this.usualUs), 1);
  }
}
