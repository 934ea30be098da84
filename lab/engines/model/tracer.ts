/** The tracer of `cwnd trace`, run in the model. So a model's records mean what a kernel's do. */
import { required } from '../../../loader/base/index.js';
import { Image } from '../../../loader/btf/index.js';
import type { Owner } from '../../../loader/registry/index.js';
import {
  PausedTransfers,
  traceDecoder,
  type StreamRecord,
  type TraceDecoder,
} from '../../../loader/watch/index.js';
import type { Core } from './core.js';
import { load } from './load.js';

/** Room for the last records of thousands of connections that end at once. */
const RING_BYTES = 1 << 21;
const LENGTH_BYTES = 8;

/** By whether they measure transfers. */
const images = new Map<boolean, Image>();

function tracerImage(transfers: boolean, tickUs: number): Image {
  const image = Image.builtIn('watch/trace', 'the tracer');
  image.variable('tick_us').writeUInt32LE(tickUs);
  for (const name of ['all_netns', 'with_conditions', ...(transfers ? ['with_transfers'] : [])])
    image.variable(name).writeUInt8(1);
  images.set(transfers, image);
  return image;
}

export class ModelTracer {
  /** The members of struct tracer. */
  readonly programs: ReadonlyMap<string, number>;
  readonly #ring: number;
  readonly #droppedAt: number;
  readonly #decode: TraceDecoder;
  readonly #paused: PausedTransfers | undefined;
  /** The connections of stand-ins, which must show no more than the kernel's algorithms would. */
  readonly #silent = new Set<number>();

  constructor(
    readonly core: Core,
    owners: ReadonlyMap<number, Owner>,
    { transfers, intervalUs }: { transfers: boolean; intervalUs: number },
  ) {
    const [startUs, tickUs] = [core.calls.epoch_us(), core.calls.tick_us()];
    const image = images.get(transfers) ?? tracerImage(transfers, tickUs);
    image.set('settings', {
      ...{ since_us: startUs, start_us: startUs, interval_us: intervalUs },
      // Only half of this is open to transfers.
      full_bytes: 2 * RING_BYTES,
    });
    const programs = ['on_segment', 'on_retransmit', 'on_state'];
    if (transfers) programs.push('on_congestion', 'find_open');
    const mapSizes = { records: RING_BYTES, closing: 1 };
    const loaded = load(core, { image, digest: 'tracer', programs, mapSizes }, 0);
    this.programs = loaded.programs;
    this.#ring = required(loaded.addresses.get('records'), 'ring');
    this.#droppedAt = required(loaded.addresses.get('.data.dropped'), 'count');
    this.#decode = traceDecoder(image.btf, owners, { startUs, tickUs });
    if (transfers) this.#paused = new PausedTransfers(image.btf);
  }

  get dropped(): number {
    return this.core.data.getUint32(this.#droppedAt, true);
  }

  /** All that have come, but for transfers that may yet go on after `nowUs`. */
  poll(nowUs: number): StreamRecord[] {
    const { calls, data } = this.core;
    const records: StreamRecord[] = [];
    let at = calls.ring_start(this.#ring);
    for (const end = at + calls.empty_ring(this.#ring); at < end;) {
      const base = at + LENGTH_BYTES;
      const record = this.#decode(data, base);
      at = base + data.getUint32(at, true);
      if (record.type === 'flow' && record.algorithm === undefined) this.#silent.add(record.flow);
      if (record.type === 'end') this.#silent.delete(record.flow);
      if (record.type === 'event' && this.#silent.has(record.flow)) continue;
      if (this.#paused) this.#paused.take(record, data, base, records);
      else records.push(record);
    }
    this.#paused?.release(nowUs, records);
    return records;
  }
}
