/** Runs a try's periods, each with one of the two algorithms. */
import { constants } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { Cleanup } from '../base/cleanup.js';
import { monotonicUs } from '../base/clock.js';
import { USES_KERNEL_TLS } from '../steer/refusal.js';
import type { Turns } from '../steer/turns.js';
import { FlowReader, type WatchOptions } from '../watch/flows.js';
import { Trace } from '../watch/trace.js';
import { Meter } from './meter.js';
import type { Judgement, Period } from './result.js';
import { nextOnTrial, type Schedule } from './schedule.js';
import { judge, judgeEarly, LEAST_BYTES } from './verdict.js';

const POLL_MS = 50;
/** How often it looks for new namespaces, and for a workload that has been made anew. */
const FOLLOW_US = 1e6;
const SAMPLES_A_PERIOD = 100;
/** How late a period may end before the watchdog takes the try for stopped. */
const GRACE_US = 3e6;

export interface TryProgress {
  /** Counted from 1, and how many are planned. */
  period: number;
  periods: number;
  on_trial: boolean;
  /** Of the whole try, from 0 to 1. */
  share: number;
  /** Of the periods that have ended. */
  ratios: Judgement['ratios'];
}

export interface Observers {
  /** Ends it early, as undecided. */
  signal?: AbortSignal | undefined;
  onProgress?: ((progress: TryProgress) => void) | undefined;
}

export class Periods implements Disposable {
  readonly done: Period[] = [];
  /** The algorithms that the connections had. */
  readonly own = new Set<string>();
  readonly trace: Trace;
  /** One for the whole try, since the workload may not be there to be looked up again. */
  readonly #reader: FlowReader;
  readonly #meter: Meter;
  readonly #cleanup: Cleanup;
  /** For each reason, the most connections that it kept from moving at a turn. */
  readonly #stuck = new Map<string, number>();
  #removed: string | undefined;
  #leavesNew = false;
  #followedUs = -Infinity;

  constructor(
    readonly turns: Turns,
    traffic: WatchOptions,
    readonly schedule: Schedule,
  ) {
    const intervalUs = Math.min(Math.round(schedule.periodUs / SAMPLES_A_PERIOD), 50_000);
    using cleanup = new Cleanup();
    this.#reader = cleanup.use(new FlowReader(traffic));
    this.trace = cleanup.use(new Trace({ ...traffic, intervalUs, origins: false }));
    this.#meter = new Meter(this.#reader.read());
    this.#cleanup = cleanup.move();
  }

  /** Why it cannot go on, if that is someone else's doing. */
  get abortedBecause(): string | undefined {
    const { endedBy } = this.turns.lease;
    if (endedBy === 'detach') return 'cwnd detach ended it';
    if (endedBy === 'watchdog') return 'its process was held up, so its watchdog ended it';
    return this.#removed && `${this.#removed} was removed during the try`;
  }

  #nowUs(): number {
    return monotonicUs() - this.trace.startUs;
  }

  #renewLease(): void {
    const [nowUs, { periodUs, pairs }] = [monotonicUs(), this.schedule];
    const left = 2 * pairs - this.done.length;
    this.turns.lease.renew(nowUs + periodUs + GRACE_US, nowUs + left * periodUs);
  }

  /** True if there are connections that may have missed this turn. */
  #follow(): boolean {
    if (monotonicUs() < this.#followedUs + FOLLOW_US) return false;
    const found = this.turns.follow();
    this.#followedUs = monotonicUs();
    return found;
  }

  #turnTo(name: string | undefined): void {
    this.#renewLease();
    this.#follow();
    const { own, failed } = this.turns.turnTo(name);
    // With very many connections, that took a while.
    this.#renewLease();
    for (const each of own) this.own.add(each);
    const counts = new Map<string, number>();
    for (const { flow, error, refused } of failed) {
      if (error === constants.errno.ENOENT && refused === name) this.#removed = name;
      // Such programs turn it on after the handshake, and would be caught with what they then had.
      if (error === USES_KERNEL_TLS) this.#leavesNew = true;
      counts.set(flow.reason, (counts.get(flow.reason) ?? 0) + 1);
    }
    if (this.#leavesNew) this.turns.leaveNew();
    for (const [reason, count] of counts)
      this.#stuck.set(reason, Math.max(this.#stuck.get(reason) ?? 0, count));
  }

  #endPeriod(): ReturnType<Meter['end']> {
    // A look at every namespace can take a while too.
    this.#renewLease();
    // A flow that is stalled gives no samples, and must not pass for one that had nothing to send.
    if (this.#meter.bytes < LEAST_BYTES) this.#meter.look(this.#reader.read(), this.#nowUs());
    return this.#meter.end(this.#nowUs());
  }

  /** `other` is undefined for each connection's own. It stops early if `trial` is clearly worse. */
  async run(
    trial: string,
    other: string | undefined,
    { signal, onProgress }: Observers,
  ): Promise<Judgement> {
    const { periodUs, settlingUs, pairs } = this.schedule;
    const [{ done }, periods] = [this, 2 * pairs];
    while (done.length < periods) {
      const on_trial = nextOnTrial(done, Math.random);
      const name = on_trial ? trial : other;
      this.#turnTo(name);
      const [start_us, { ratios }] = [this.#nowUs(), judge(done)];
      this.#meter.begin(start_us + settlingUs);
      for (let leftUs = periodUs; leftUs > 0; leftUs = start_us + periodUs - this.#nowUs()) {
        const share = (done.length + 1 - leftUs / periodUs) / periods;
        onProgress?.({ period: done.length + 1, periods, on_trial, share, ratios });
        await setTimeout(Math.min(POLL_MS, leftUs / 1e3));
        const reason = this.abortedBecause ?? (signal?.aborted && 'it was interrupted');
        if (reason) return { verdict: 'undecided', reason, ratios };
        for (const record of this.trace.poll()) this.#meter.take(record);
        if (this.#follow()) this.#turnTo(name);
      }
      done.push({ on_trial, start_us: start_us + settlingUs, ...this.#endPeriod() });
      const early = done.length % 2 === 0 && done.length < periods ? judgeEarly(done) : undefined;
      if (early) return early;
    }
    return judge(done);
  }

  warnings(): string[] {
    const { dropped } = this.trace.summary();
    return [
      ...Array.from(
        this.#stuck,
        ([reason, count]) =>
          `${count} of the connections could not take turns, and count for both algorithms: ${reason}`,
      ),
      ...(this.#leavesNew
        ? ['since new connections may turn on kernel TLS too, they joined only at the next turn']
        : []),
      ...(dropped > 0 ? [`${dropped} samples were dropped`] : []),
    ];
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
