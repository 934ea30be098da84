/** The relay's delay, with jitter, aggregation and reordering. */
import { Fifo } from '../base/fifo.js';
import { seededRandom, type Random } from '../base/random.js';
import { valueAt, type Link, type Step } from '../scenario/link.js';
import type { Send, Stage } from './stage.js';

export interface DelayConfig {
  delayUs: number;
  /** The delays that follow. */
  steps?: Step[];
  jitterUs?: number;
  /** The mean time between batches. Each is from half to one and a half of that. */
  aggregationUs?: number;
  reorder?: Link['reorder'];
  /** Names its random numbers. */
  stream: string;
}

/** Packets that leave in the order in which they came. */
class Lane extends Fifo<{ packet: Buffer; dueUs: number }> {
  #lastUs = -Infinity;

  add(packet: Buffer, dueUs: number): void {
    this.#lastUs = Math.max(this.#lastUs, dueUs);
    this.push({ packet, dueUs: this.#lastUs });
  }

  dueUs(): number {
    return this.peek()?.dueUs ?? Infinity;
  }
}

/** Jitter is uniform and never reorders, like netem's with a rate set. Only `reorder` does. */
export class DelayStage implements Stage {
  readonly #prompt = new Lane();
  readonly #heldBack = new Lane();
  readonly #random: Record<'jitter' | 'batches' | 'reorder', Random>;
  #batchUs = 0;

  constructor(
    readonly config: DelayConfig,
    seed: number,
  ) {
    const stream = (name: string): Random => seededRandom(seed, `${name} ${config.stream}`);
    this.#random = {
      jitter: stream('jitter'),
      batches: stream('batches'),
      reorder: stream('reorder'),
    };
  }

  accept(packet: Buffer, nowUs: number): void {
    const { delayUs, steps, jitterUs, aggregationUs, reorder } = this.config;
    let dueUs = nowUs + ((steps && valueAt(steps, nowUs)) ?? delayUs);
    if (jitterUs) dueUs += (2 * this.#random.jitter() - 1) * jitterUs;
    if (aggregationUs) {
      while (this.#batchUs < dueUs) this.#batchUs += aggregationUs * (0.5 + this.#random.batches());
      dueUs = this.#batchUs;
    }
    if (reorder && this.#random.reorder() <= reorder.share)
      this.#heldBack.add(packet, dueUs + reorder.delay_us);
    else this.#prompt.add(packet, dueUs);
  }

  dueUs(): number {
    return Math.min(this.#prompt.dueUs(), this.#heldBack.dueUs());
  }

  release(nowUs: number, send: Send): void {
    for (let dueUs = this.dueUs(); dueUs <= nowUs; dueUs = this.dueUs()) {
      const next = (this.#prompt.dueUs() === dueUs ? this.#prompt : this.#heldBack).shift();
      if (next) send(next.packet, dueUs);
    }
  }
}
