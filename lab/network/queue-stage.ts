/** The relay's bottleneck: a drop-tail queue that sends at its link's opportunities, with a meter. */
import { Fifo } from '../base/fifo.js';
import { seededRandom } from '../base/random.js';
import type { Link } from '../scenario/link.js';
import { emptySample, type LinkSample } from './link-sample.js';
import { opportunitiesOf, type Opportunities, type Opportunity } from './opportunities.js';
import type { Send, Stage } from './stage.js';

const SAMPLE_US = 10_000;
/** A drop is timed more closely. */
const DROP_SAMPLE_US = 1000;

export interface QueueConfig {
  index: number;
  link: Link;
  durationUs: number;
}

export class QueueStage implements Stage {
  readonly #queue = new Fifo<Buffer>();
  readonly #totals = { ...emptySample(), capacity_bytes: 0 };
  readonly #opportunities: Opportunities;
  #next: Opportunity;
  /** Bytes of the packet at the head that earlier opportunities have carried. */
  #carried = 0;
  #sampledUs = 0;

  constructor(
    readonly config: QueueConfig,
    seed: number,
    readonly report: (sample: LinkSample) => void,
  ) {
    const random = seededRandom(seed, `service ${config.index}`);
    this.#opportunities = opportunitiesOf(config.link, config.durationUs, random);
    this.#next = this.#opportunities();
  }

  #takeOpportunity(): number {
    const { bytes } = this.#next;
    this.#next = this.#opportunities();
    this.#totals.capacity_bytes += bytes;
    return bytes;
  }

  /** Opportunities that found the queue empty are gone. */
  #skipIdle(nowUs: number): void {
    while (this.#queue.length === 0 && this.#next.atUs < nowUs) this.#takeOpportunity();
  }

  #meter(nowUs: number, changeBytes: number, gapUs: number): void {
    const totals = this.#totals;
    totals.backlog_byte_us += totals.backlog_bytes * (nowUs - totals.time_us);
    totals.time_us = nowUs;
    totals.backlog_bytes += changeBytes;
    totals.min_backlog_bytes = Math.min(totals.min_backlog_bytes, totals.backlog_bytes);
    totals.max_backlog_bytes = Math.max(totals.max_backlog_bytes, totals.backlog_bytes);
    if (nowUs - this.#sampledUs < gapUs) return;
    this.report({ ...totals });
    this.#sampledUs = nowUs;
    totals.min_backlog_bytes = totals.max_backlog_bytes = totals.backlog_bytes;
  }

  /** Reports how things stand, even on a link that is idle. */
  sample(nowUs: number): void {
    this.#skipIdle(nowUs);
    this.#meter(nowUs, 0, 0);
  }

  accept(packet: Buffer, nowUs: number): void {
    this.#skipIdle(nowUs);
    const { buffer_bytes, buffer_packets } = this.config.link;
    const full =
      buffer_packets === undefined
        ? this.#totals.backlog_bytes + packet.length > buffer_bytes
        : this.#queue.length >= buffer_packets;
    this.#totals.arrived_bytes += packet.length;
    if (full) this.#totals.drops++;
    else this.#queue.push(packet);
    this.#meter(nowUs, full ? 0 : packet.length, full ? DROP_SAMPLE_US : SAMPLE_US);
  }

  dueUs(): number {
    return this.#queue.length > 0 ? this.#next.atUs : Infinity;
  }

  release(nowUs: number, send: Send): void {
    for (let dueUs = this.dueUs(); dueUs <= nowUs; dueUs = this.dueUs()) {
      this.#carried += this.#takeOpportunity();
      let sent = 0;
      for (let next; (next = this.#queue.peek()) && sent + next.length <= this.#carried;) {
        this.#queue.shift();
        sent += next.length;
        send(next, dueUs);
      }
      this.#carried = this.#queue.length === 0 ? 0 : this.#carried - sent;
      this.#totals.sent_bytes += sent;
      this.#meter(nowUs, -sent, SAMPLE_US);
    }
  }
}
