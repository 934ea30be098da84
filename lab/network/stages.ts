/** What the relay can do to packets: delay them, or let them go when a trace says so. */
import { seededRandom, type Random } from '../base/random.js';
import { TRACE_PACKET_BYTES } from '../scenario/scenario.js';
import { emptySample, type LinkSample } from './link-sample.js';

const SAMPLE_US = 10_000;

export interface DelayConfig {
  delayUs: number;
  jitterUs: number;
  seed: number;
}

export interface TraceConfig {
  link: number;
  traceMs: number[];
  limitBytes: number;
  limitPackets: number | undefined;
}

export interface Stage {
  accept(packet: Buffer, nowUs: number): void;
  /** When release() next has work, or Infinity. */
  dueUs(): number;
  /** Sends what is due. `lateUs` is how long ago it should have gone. */
  release(nowUs: number, send: (packet: Buffer, lateUs: number) => void): void;
}

/** Array.shift() copies a long array each time. */
class Fifo<T> {
  #items: T[] = [];
  #head = 0;

  get length(): number {
    return this.#items.length - this.#head;
  }

  push(item: T): void {
    this.#items.push(item);
  }

  peek(): T | undefined {
    return this.#items[this.#head];
  }

  drop(): void {
    if (++this.#head > 1024 && this.#head > this.length) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
  }
}

/** Like netem's delay with a rate set: uniform jitter, and never out of order. */
export class DelayStage implements Stage {
  readonly #queue = new Fifo<{ packet: Buffer; dueUs: number }>();
  readonly #random: Random;
  #lastDueUs = 0;

  constructor(readonly config: DelayConfig) {
    this.#random = seededRandom(config.seed, 'jitter');
  }

  accept(packet: Buffer, nowUs: number): void {
    const { delayUs, jitterUs } = this.config;
    const jitter = jitterUs === 0 ? 0 : (2 * this.#random() - 1) * jitterUs;
    this.#lastDueUs = Math.max(this.#lastDueUs, nowUs + delayUs + jitter);
    this.#queue.push({ packet, dueUs: this.#lastDueUs });
  }

  dueUs(): number {
    return this.#queue.peek()?.dueUs ?? Infinity;
  }

  release(nowUs: number, send: (packet: Buffer, lateUs: number) => void): void {
    for (let next = this.#queue.peek(); next && next.dueUs <= nowUs; next = this.#queue.peek()) {
      this.#queue.drop();
      send(next.packet, nowUs - next.dueUs);
    }
  }
}

/** A drop-tail queue that may send 1500 bytes at each time in a Mahimahi trace. */
export class TraceStage implements Stage {
  /** When the trace begins. Until it is set, nothing leaves. */
  startUs = Infinity;
  readonly #queue = new Fifo<Buffer>();
  readonly #totals = emptySample();
  #opportunity = 0;
  /** Bytes of the packet at the head that earlier opportunities have carried. */
  #carried = 0;
  #sampledUs = 0;

  constructor(
    readonly config: TraceConfig,
    readonly report: (sample: LinkSample) => void,
  ) {}

  #opportunityUs(): number {
    const { traceMs } = this.config;
    const loops = Math.floor(this.#opportunity / traceMs.length);
    const ms = loops * (traceMs.at(-1) ?? 0) + (traceMs[this.#opportunity % traceMs.length] ?? 0);
    return this.startUs + ms * 1e3;
  }

  #meter(nowUs: number, changeBytes: number, dropped: boolean): void {
    const totals = this.#totals;
    totals.backlog_byte_us += totals.backlog_bytes * (nowUs - totals.time_us);
    totals.time_us = nowUs;
    totals.backlog_bytes += changeBytes;
    totals.min_backlog_bytes = Math.min(totals.min_backlog_bytes, totals.backlog_bytes);
    totals.max_backlog_bytes = Math.max(totals.max_backlog_bytes, totals.backlog_bytes);
    if (nowUs - this.#sampledUs < (dropped ? 1000 : SAMPLE_US)) return;
    this.report({ ...totals });
    this.#sampledUs = nowUs;
    totals.min_backlog_bytes = totals.max_backlog_bytes = totals.backlog_bytes;
  }

  accept(packet: Buffer, nowUs: number): void {
    // Opportunities that found the queue empty are gone.
    while (this.#queue.length === 0 && this.#opportunityUs() < nowUs) this.#opportunity++;
    const { limitBytes, limitPackets } = this.config;
    const full =
      limitPackets === undefined
        ? this.#totals.backlog_bytes + packet.length > limitBytes
        : this.#queue.length >= limitPackets;
    this.#totals.arrived_bytes += packet.length;
    if (full) this.#totals.drops++;
    else this.#queue.push(packet);
    this.#meter(nowUs, full ? 0 : packet.length, full);
  }

  dueUs(): number {
    return this.#queue.length > 0 ? this.#opportunityUs() : Infinity;
  }

  release(nowUs: number, send: (packet: Buffer, lateUs: number) => void): void {
    for (let due = this.dueUs(); due <= nowUs; due = this.dueUs()) {
      this.#opportunity++;
      this.#carried += TRACE_PACKET_BYTES;
      for (
        let next = this.#queue.peek();
        next && next.length <= this.#carried;
        next = this.#queue.peek()
      ) {
        this.#queue.drop();
        this.#carried -= next.length;
        this.#totals.sent_bytes += next.length;
        this.#meter(nowUs, -next.length, false);
        send(next, nowUs - due);
      }
      if (this.#queue.length === 0) this.#carried = 0;
    }
  }
}
