/** What every kind of traffic is given, and what it gives back. */
import { required } from '../../loader/base/index.js';
import type { Random } from '../base/random.js';
import type { Clock } from '../base/timeline.js';
import type { FlowSpec } from '../scenario/scenario.js';
import type { Hosts } from './hosts.js';

/** One end of each of a flow's connections has this port, plus the flow's index. */
export const FIRST_PORT = 5001;

export interface Transfer {
  startUs: number;
  /** When its last byte had been acknowledged. */
  endUs: number;
  bytes: number;
  /** Its base RTT, if the flow has several. */
  rttUs?: number | undefined;
  /** In an incast, from 1. */
  round?: number;
}

/** One that has not ended. */
export type Begun = Omit<Transfer, 'endUs'>;

/** The next transfer, and how long after the last one it begins. */
export interface Arrival {
  gapUs: number;
  bytes: number;
}

/** One of a flow's paths. */
export interface Way {
  index: number;
  rttUs: number | undefined;
}

export interface SourceOptions {
  spec: FlowSpec;
  /** What chooses among its connections' RTTs, if those differ. */
  spread: Random | undefined;
  /** That it may have open at once. */
  mostConnections: number;
  clock: Clock;
  random: Random;
}

/** One flow of a scenario, from its start to its stop. */
export class Source implements Disposable {
  readonly transfers: Transfer[] = [];
  readonly unfinished = new Set<Begun>();
  /** Requests that found every connection busy, and stay unfinished. */
  refused = 0;
  readonly ways: Way[];
  stopped = false;

  constructor(
    readonly hosts: Hosts,
    readonly options: SourceOptions,
  ) {
    this.ways = (options.spec.rtts_us ?? [undefined]).map((rttUs, index) => ({ index, rttUs }));
  }

  /** The way for one more connection. Each is as likely as any other. */
  drawWay(): Way {
    const share = this.options.spread?.() ?? 1;
    return required(this.ways[Math.ceil(share * this.ways.length) - 1], 'way');
  }

  /** Whether it may open another connection. */
  get hasRoom(): boolean {
    return this.hosts.connections < this.options.mostConnections;
  }

  /** Does nothing if the flow has stopped by then. */
  at(timeUs: number, action: () => void): void {
    this.options.clock.at(timeUs, () => {
      if (!this.stopped) action();
    });
  }

  /** After the flow's pause between requests, if it has one. */
  afterGap(action: () => void): void {
    const { spec, clock } = this.options;
    if (spec.gap_us === 0) action();
    else this.at(clock.now() + spec.gap_us, action);
  }

  /** Calls `start` at each arrival, for as long as the flow runs. */
  onArrivals(next: () => Arrival, start: (bytes: number) => void): void {
    const { spec, clock } = this.options;
    let { gapUs: dueUs, bytes } = next();
    const arrive = (): void => {
      // A real timer waits a millisecond at least, and several may be due by then.
      do {
        if (dueUs >= spec.stop_us) return;
        start(bytes);
        const arrival = next();
        [dueUs, bytes] = [dueUs + arrival.gapUs, arrival.bytes];
      } while (dueUs <= clock.now());
      this.at(dueUs, arrive);
    };
    this.at((dueUs += clock.now()), arrive);
  }

  /** Notes that a transfer begins now. Returns what to call when it has ended. */
  begin(bytes: number, more?: Partial<Begun>): () => void {
    const { clock } = this.options;
    const begun = { startUs: clock.now(), bytes, ...more };
    if (bytes < Infinity) this.unfinished.add(begun);
    return () => {
      this.unfinished.delete(begun);
      this.transfers.push({ ...begun, endUs: clock.now() });
    };
  }

  /** One connection that carries `bytes`. It is complete when the receiver has closed in turn. */
  transfer(bytes: number): void {
    const way = this.drawWay();
    const finish = this.begin(bytes, { rttUs: way.rttUs });
    if (this.hasRoom) this.hosts.push(way.index, bytes, finish);
    else this.refused++;
  }

  [Symbol.dispose](): void {
    this.stopped = true;
    this.hosts[Symbol.dispose]();
  }
}
