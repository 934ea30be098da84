/**
 * A scenario's network as the pipeline takes it: hops, each with its five stages, and the routes
 * across them. The keys are the members of struct hop_settings in lab/link/settings.h.
 *
 * Hop n is link n, the way there. The ways back follow, and then a hop for each path with the rest
 * of its delay. So unless a link says otherwise, a path's whole delay is on the last hop back to
 * the sender, where only ACKs travel. TCP cannot tell, and far less has to be kept.
 */
import { seededRandom } from '../base/random.js';
import {
  downSpans,
  mtuOf,
  packetBytes,
  stepsOf,
  TRACE_PACKET_BYTES,
  type Link,
  type Setting,
  type Step,
} from '../scenario/link.js';
import { baseRttAt, linksOf, type Scenario } from '../scenario/scenario.js';
import { pathsOf, type Path } from '../scenario/topology.js';
import { queueSettings } from './queues.js';
import { nanoseconds, share, type Hop } from './settings.js';

/** How long a packet waits for the next to join it, as under 8000 interrupts a second. */
export const JOIN_US = 125;

export interface Hops {
  hops: Hop[];
  /** Two for each path: the hops of its data, and those of its ACKs. */
  routes: number[][];
}

type Seeds = (stage: string) => number;

const LOSS_KINDS = {
  random: 'LOSS_RANDOM',
  periodic: 'LOSS_PERIODIC',
  bursty: 'LOSS_PACKET_BURSTS',
} as const;

function schedule(link: Link, key: Setting, convert: (value: number) => number): Step[] {
  const steps: Step[] = [[0, link[key]], ...stepsOf(link, key)];
  return steps.map(([atUs, value]) => [atUs, convert(value)]);
}

/** 1 during each outage of one kind, and otherwise 0. */
function outages(link: Link, stalls: boolean, durationUs: number): Step[] {
  const ofKind = link.outages?.filter(({ stall }) => stall === stalls) ?? [];
  return downSpans(ofKind, durationUs).flatMap(([fromUs, toUs]): Step[] => [
    [fromUs, 1],
    [toUs, 0],
  ]);
}

function traceService(traceMs: readonly number[]): Hop {
  return {
    'service.kind': 'SERVICE_TRACE',
    'service.trace': traceMs.map((ms) => [ms * 1e3, TRACE_PACKET_BYTES]),
  };
}

function service(link: Link): Hop {
  if (link.trace_ms) return traceService(link.trace_ms);
  const rate = { 'service.rate_bps': schedule(link, 'rate_bps', Math.round) };
  if (!link.service) return { ...rate, 'service.kind': 'SERVICE_STEADY' };
  if (link.service.kind === 'poisson') return { ...rate, 'service.kind': 'SERVICE_POISSON' };
  return {
    ...rate,
    'service.kind': 'SERVICE_SLOTTED',
    'service.slot_ns': nanoseconds(link.service.slot_us),
    'service.slot_jitter': share(link.service.slot_jitter),
  };
}

function framing(link: Pick<Link, 'trace' | 'mtu'>): Hop {
  return { frame_bytes: packetBytes(link), header_bytes: packetBytes(link) - mtuOf(link) };
}

function wayThere(link: Link, durationUs: number, seeds: Seeds): Hop {
  const { policer, reorder, forward_delay_us: delayUs = 0, loss_burst_us: burstUs } = link;
  return {
    ...framing(link),
    metered: 1,
    'policer.rate_bps': Math.round(policer?.rate_bps ?? 0),
    'policer.burst_bytes': policer?.burst_bytes ?? 0,
    'loss.kind': burstUs ? 'LOSS_TIMED_BURSTS' : LOSS_KINDS[link.loss_model],
    'loss.seed': seeds('loss'),
    'loss.share': schedule(link, 'loss', share),
    'loss.outage': outages(link, false, durationUs),
    'loss.burst_packets': share(link.loss_burst),
    'loss.burst_ns': nanoseconds(burstUs ?? 0),
    ...queueSettings(link),
    'queue.seed': seeds('queue'),
    ...service(link),
    'service.seed': seeds('service'),
    'service.stall': outages(link, true, durationUs),
    'delay.seed': seeds('delay'),
    'delay.ns': delayUs > 0 || reorder ? [[0, nanoseconds(delayUs)]] : [],
    ...(reorder && {
      'delay.reorder_share': share(reorder.share),
      'delay.reorder_least_ns': nanoseconds(reorder.least_delay_us ?? reorder.delay_us),
      'delay.reorder_most_ns': nanoseconds(reorder.delay_us),
    }),
  };
}

/** A drop-tail queue, where only an outage loses packets. */
function wayBack(link: Link, durationUs: number): Hop {
  const { reverse_trace: trace, reverse_trace_ms: traceMs, mtu } = link;
  return {
    ...framing({ ...(trace !== undefined && { trace }), ...(mtu && { mtu }) }),
    'loss.outage': outages(link, false, durationUs),
    'queue.limit_bytes': link.reverse_buffer_bytes,
    'service.kind': 'SERVICE_STEADY',
    'service.rate_bps': [[0, Math.round(link.reverse_rate_bps)]],
    ...(traceMs && traceService(traceMs)),
  };
}

/** What the links' forward delays leave of a path's RTT, with their jitter and batches of ACKs. */
function lastHop(scenario: Scenario, { flow }: Path, seeds: Seeds): Hop {
  const links = linksOf(scenario, flow);
  const total = (of: (link: Link) => number | undefined): number =>
    links.reduce((sum, link) => sum + (of(link) ?? 0), 0);
  const forwardUs = total((link) => link.forward_delay_us);
  const times = new Set([0, ...links.flatMap((link) => stepsOf(link, 'rtt_us').map(([at]) => at))]);
  return {
    'delay.seed': seeds('return'),
    'delay.ns': [...times]
      .sort((a, b) => a - b)
      .map((at) => [at, nanoseconds(Math.max(baseRttAt(scenario, flow, at) - forwardUs, 0))]),
    'delay.jitter_ns': nanoseconds(total((link) => link.jitter_us)),
    'delay.batch_ns': nanoseconds(total((link) => link.ack_aggregation_us)),
  };
}

export function hopsOf(scenario: Scenario, seed: number): Hops {
  const { links, duration_us: durationUs } = scenario;
  const paths = [...pathsOf(scenario).values()];
  const seedsOf =
    (index: number): Seeds =>
    (stage) =>
      Math.floor(seededRandom(seed, `${stage} ${index}`)() * 2 ** 53);
  return {
    hops: [
      ...links.map((link, index) => wayThere(link, durationUs, seedsOf(index))),
      ...links.map((link) => wayBack(link, durationUs)),
      ...paths.map((path) => lastHop(scenario, path, seedsOf(path.index))),
    ],
    routes: paths.flatMap(({ flow, index }) => {
      const there = linksOf(scenario, flow).map((_, i) => flow.first_link + i);
      const back = there.map((link) => links.length + link).reverse();
      const last = 2 * links.length + index;
      return flow.reverse ? [back, [...there, last]] : [there, [...back, last]];
    }),
  };
}
