/** Paths that no one chose. docs/evaluation.md describes the space that they are drawn from. */
import type { Table } from '../../loader/input/toml-file.js';
import { seededRandom } from '../base/random.js';
import { FRAME_BYTES } from '../scenario/link.js';
import { groundFrom, rate, time, type Ground } from './ground.js';

const AQMS = ['red', 'codel', 'pie', 'fq_codel'];
const AQM_SHARE = 0.35;
/** A run costs by the bit. This is 50 Mbit/s for the shortest, and 17 for the longest. */
const MOST_BITS = 500e6;

export type RandomVersion = 1 | 2;

/** A number in (0, 1] for each choice that makes a path. They come in a fixed order. */
export type Choices = (name: string) => number;

/** A choice whose name begins with this is of whether a path has something. */
export const HAS = 'has ';
/** The choice of a bottleneck's kind, and its value for a steady one with a drop-tail queue. */
export const BOTTLENECK = { name: 'bottleneck', plain: 0.5 };

/** Each value has three digits, so that a scenario file of it is fit to read. */
class Draw {
  constructor(readonly choose: Choices) {}

  has(name: string, share: number): boolean {
    return this.choose(HAS + name) <= share;
  }

  even(name: string, low: number, high: number): number {
    return Number((low + (high - low) * this.choose(name)).toPrecision(3));
  }

  /** Evenly in the logarithm. */
  scale(name: string, low: number, high: number): number {
    return Number((low * (high / low) ** this.choose(name)).toPrecision(3));
  }
}

interface Shape {
  rateBps: number;
  rttUs: number;
  durationUs: number;
}

function aqm(draw: Draw): Table {
  return {
    queue: AQMS[Math.ceil(draw.choose('aqm') * AQMS.length) - 1],
    ...(draw.has('ECN', 0.25) && { ecn: true }),
  };
}

function bottleneck(draw: Draw, { rateBps }: Shape): Table {
  const kind = draw.choose(BOTTLENECK.name);
  const slots = {
    service: 'slotted',
    slot: `${draw.scale('slot', 1, 10)}ms`,
    slot_jitter: `${draw.even('slot jitter', 0, 100)}%`,
  };
  return {
    ...(kind <= 0.1 ? { service: 'poisson' } : kind <= 0.25 ? slots : {}),
    ...(kind > 1 - AQM_SHARE && aqm(draw)),
    ...(draw.has('a policer', 0.1) && {
      policer_rate: rate(rateBps * draw.even('policer rate', 0.3, 0.8)),
      policer_burst: `${Math.round(draw.scale('bucket', 10, 200))} packets`,
    }),
  };
}

function noise(draw: Draw, { rttUs }: Shape): Table {
  const lossy = draw.has('random loss', 0.6);
  return {
    ...(lossy && { loss: `${draw.scale('loss', 0.05, 5)}%` }),
    ...(lossy &&
      draw.has('bursts of loss', 0.3) && {
        loss_model: 'bursty',
        loss_burst: draw.even('burst', 2, 8),
      }),
    ...(draw.has('jitter', 0.5) && { jitter: time(rttUs * draw.even('jitter', 0.01, 0.2)) }),
    ...(draw.has('ACKs in batches', 0.2) && { ack_aggregation: `${draw.scale('batch', 1, 20)}ms` }),
    ...(draw.has('reordering', 0.15) && {
      reorder: `${draw.scale('reordered', 0.1, 5)}%`,
      reorder_delay: time(rttUs * draw.even('reorder delay', 0.05, 0.5)),
    }),
    ...(draw.has('forward delay', 0.15) && { forward_delay: `${draw.even('forward', 10, 30)}%` }),
  };
}

function events(draw: Draw, { rateBps, rttUs, durationUs }: Shape): Table {
  const at = (name: string): string => time(durationUs * draw.even(`time of ${name}`, 0.3, 0.6));
  const change = [
    ...(draw.has('a change of rate', 0.15)
      ? [{ at: at('rate'), rate: rate(rateBps * draw.scale('new rate', 0.33, 2)) }]
      : []),
    ...(draw.has('a change of route', 0.15)
      ? [{ at: at('route'), rtt: time(rttUs * draw.scale('new RTT', 0.75, 2)) }]
      : []),
  ];
  return {
    ...(draw.has('variation', 0.2) && {
      rate_variation: `${draw.even('rate variation', 10, 70)}%`,
      rtt_variation: `${draw.even('RTT variation', 0, 25)}%`,
      variation_period: `${draw.scale('period', 0.2, 5)}s`,
    }),
    ...(change.length > 0 && { change }),
    ...(draw.has('an outage', 0.15) && {
      outage: [{ at: at('outage'), length: `${draw.scale('outage', 0.05, 1)}s` }],
    }),
  };
}

/**
 * What the second version changes: a burst lasts as long as its packets would take, and uneven
 * service has an AQM as often as the rest do. That is drawn apart, so all else stays as it was.
 */
function secondVersion(link: Table, draw: Draw, rateBps: number): Table {
  const { loss_burst: packets } = link;
  return {
    ...link,
    ...(typeof packets === 'number' && {
      loss_burst: time((packets * FRAME_BYTES * 8e6) / rateBps),
    }),
    ...('service' in link && draw.has('an AQM', AQM_SHARE) && aqm(draw)),
  };
}

/** As a scenario has it, but for the flows. With no `further` choices it is of the first version. */
export function chosenPath(choices: Choices, further?: Choices): Table {
  const draw = new Draw(choices);
  const rttUs = draw.scale('RTT', 10e3, 300e3);
  const durationUs = Math.round(Math.max(100 * rttUs, 10e6) / 1e6) * 1e6;
  const rateBps = draw.scale('rate', 2e6, (MOST_BITS * 1e6) / durationUs);
  const shape = { rateBps, rttUs, durationUs };
  const packets = (draw.scale('buffer', 0.1, 8) * rateBps * rttUs) / 8e6 / FRAME_BYTES;
  const first = { ...bottleneck(draw, shape), ...noise(draw, shape), ...events(draw, shape) };
  const keys = further ? secondVersion(first, new Draw(further), rateBps) : first;
  return {
    duration: time(durationUs),
    warmup: time(durationUs / 4),
    link: {
      rate: rate(rateBps),
      rtt: time(rttUs),
      // An AQM needs room to work in.
      buffer: `${Math.max(Math.round(packets), 'queue' in keys ? 20 : 4)} packets`,
      ...keys,
    },
    ...(draw.has('offloads', 0.3) && { offloads: true }),
    ...(draw.has('stock buffers', 0.2) && { socket_buffers: 'stock' }),
  };
}

export function randomTable(seed: number, number: number, version: RandomVersion = 2): Table {
  const further =
    version === 2 ? seededRandom(seed, `random path ${number}, version 2`) : undefined;
  return chosenPath(seededRandom(seed, `random path ${number}`), further);
}

/** Path `number` of a seed and a version is the same however many are drawn. */
export function randomPath(seed: number, number: number, version: RandomVersion = 2): Ground {
  const name = `random-${version === 1 ? '' : `v${version}-`}${seed}-${number}`;
  return groundFrom(name, randomTable(seed, number, version));
}
