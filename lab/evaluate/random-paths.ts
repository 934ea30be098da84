/** Paths that no one chose. docs/evaluation.md describes the space that they are drawn from. */
import type { Table } from '../../loader/input/toml-file.js';
import { seededRandom, type Random } from '../base/random.js';
import { FRAME_BYTES } from '../scenario/link.js';
import { groundFrom, rate, time, type Ground } from './ground.js';

const AQMS = ['red', 'codel', 'pie', 'fq_codel'];
/** A run costs by the bit. This is 50 Mbit/s for the shortest, and 17 for the longest. */
const MOST_BITS = 500e6;

/** Each value has three digits, so that a scenario file of it is fit to read. */
class Draw {
  constructor(readonly random: Random) {}

  chance(share: number): boolean {
    return this.random() <= share;
  }

  even(low: number, high: number): number {
    return Number((low + (high - low) * this.random()).toPrecision(3));
  }

  /** Evenly in the logarithm. */
  scale(low: number, high: number): number {
    return Number((low * (high / low) ** this.random()).toPrecision(3));
  }
}

interface Shape {
  rateBps: number;
  rttUs: number;
  durationUs: number;
}

function bottleneck(draw: Draw, { rateBps }: Shape): Table {
  const kind = draw.random();
  const slots = {
    service: 'slotted',
    slot: `${draw.scale(1, 10)}ms`,
    slot_jitter: `${draw.even(0, 100)}%`,
  };
  return {
    ...(kind <= 0.1 ? { service: 'poisson' } : kind <= 0.25 ? slots : {}),
    ...(kind > 0.65 && { queue: AQMS[Math.ceil(draw.random() * AQMS.length) - 1] }),
    ...(kind > 0.65 && draw.chance(0.25) && { ecn: true }),
    ...(draw.chance(0.1) && {
      policer_rate: rate(rateBps * draw.even(0.3, 0.8)),
      policer_burst: `${Math.round(draw.scale(10, 200))} packets`,
    }),
  };
}

function noise(draw: Draw, { rttUs }: Shape): Table {
  const lossy = draw.chance(0.6);
  return {
    ...(lossy && { loss: `${draw.scale(0.05, 5)}%` }),
    ...(lossy && draw.chance(0.3) && { loss_model: 'bursty', loss_burst: draw.even(2, 8) }),
    ...(draw.chance(0.5) && { jitter: time(rttUs * draw.even(0.01, 0.2)) }),
    ...(draw.chance(0.2) && { ack_aggregation: `${draw.scale(1, 20)}ms` }),
    ...(draw.chance(0.15) && {
      reorder: `${draw.scale(0.1, 5)}%`,
      reorder_delay: time(rttUs * draw.even(0.05, 0.5)),
    }),
    ...(draw.chance(0.15) && { forward_delay: `${draw.even(10, 30)}%` }),
  };
}

function events(draw: Draw, { rateBps, rttUs, durationUs }: Shape): Table {
  const at = (): string => time(durationUs * draw.even(0.3, 0.6));
  const change = [
    ...(draw.chance(0.15) ? [{ at: at(), rate: rate(rateBps * draw.scale(0.33, 2)) }] : []),
    ...(draw.chance(0.15) ? [{ at: at(), rtt: time(rttUs * draw.scale(0.75, 2)) }] : []),
  ];
  return {
    ...(draw.chance(0.2) && {
      rate_variation: `${draw.even(10, 70)}%`,
      rtt_variation: `${draw.even(0, 25)}%`,
      variation_period: `${draw.scale(0.2, 5)}s`,
    }),
    ...(change.length > 0 && { change }),
    ...(draw.chance(0.15) && { outage: [{ at: at(), length: `${draw.scale(0.05, 1)}s` }] }),
  };
}

/** Path `number` of a seed is the same however many are drawn. */
export function randomPath(seed: number, number: number): Ground {
  const draw = new Draw(seededRandom(seed, `random path ${number}`));
  const rttUs = draw.scale(10e3, 300e3);
  const durationUs = Math.round(Math.max(100 * rttUs, 10e6) / 1e6) * 1e6;
  const rateBps = draw.scale(2e6, (MOST_BITS * 1e6) / durationUs);
  const shape = { rateBps, rttUs, durationUs };
  const packets = (draw.scale(0.1, 8) * rateBps * rttUs) / 8e6 / FRAME_BYTES;
  const queue = bottleneck(draw, shape);
  return groundFrom(`random-${seed}-${number}`, {
    duration: time(durationUs),
    warmup: time(durationUs / 4),
    link: {
      rate: rate(rateBps),
      rtt: time(rttUs),
      // An AQM needs room to work in.
      buffer: `${Math.max(Math.round(packets), 'queue' in queue ? 20 : 4)} packets`,
      ...queue,
      ...noise(draw, shape),
      ...events(draw, shape),
    },
    ...(draw.chance(0.3) && { offloads: true }),
    ...(draw.chance(0.2) && { socket_buffers: 'stock' }),
  });
}
