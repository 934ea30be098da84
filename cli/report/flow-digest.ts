/** Boils one flow down to what its lines in the charts need. */
import { addSample, emptySamples, type FlowEvent } from '../../lab/results/recording.js';
import { downsample } from '../../lab/results/series.js';
import { Observation } from '../../loader/explain/index.js';
import { deliveredBytes, type EventRecord, type SampleRecord } from '../../loader/watch/index.js';
import { POINTS_A_LINE } from './section.js';

const EVENTS_OF_A_KIND = 200;
const KINDS = 32;

export class FlowDigest {
  readonly seen: Observation;
  samples = emptySamples();
  /** Of each kind, every `stride`-th. */
  readonly events = new Map<string, { count: number; stride: number; kept: FlowEvent[] }>();
  /** Some events are not among those kept. */
  thinned = false;
  #rttSumUs = 0;
  #count = 0;

  constructor(
    readonly first: SampleRecord,
    public last = first,
  ) {
    this.seen = new Observation(first);
  }

  get bytes(): number {
    return deliveredBytes(this.last) - deliveredBytes(this.first);
  }

  get rateBps(): number {
    return (this.bytes * 8e6) / Math.max(this.last.time_us - this.first.time_us, 1);
  }

  get rttUs(): number {
    return this.#rttSumUs / this.#count;
  }

  addSample(sample: SampleRecord): void {
    this.last = sample;
    this.seen.add(sample);
    this.#rttSumUs += sample.rtt_us;
    this.#count++;
    addSample(this.samples, sample);
    if (this.samples.time_us.length > 4 * POINTS_A_LINE) this.thin();
  }

  thin(): void {
    this.samples = downsample(this.samples, ['cwnd', 'rtt_us'], POINTS_A_LINE);
  }

  addEvent(event: EventRecord): void {
    const kind = this.events.get(event.name) ?? { count: 0, stride: 1, kept: [] };
    if (this.events.size < KINDS) this.events.set(event.name, kind);
    this.thinned ||= !this.events.has(event.name) || kind.count >= EVENTS_OF_A_KIND;
    if (kind.count++ % kind.stride === 0) kind.kept.push(event);
    if (kind.kept.length <= EVENTS_OF_A_KIND) return;
    kind.kept = kind.kept.filter((_, i) => i % 2 === 0);
    kind.stride *= 2;
  }
}
