/** What a flow's RTTs, rate and losses say of its path. */
import { quantile } from '../base/statistics.js';
import type { Observation, PathPoint } from './observation.js';

/** The step from one RTT to the next is about a third of the range of a path's jitter. */
const NOISE_STEPS = 2.5;
/** Of the base RTT: a queue that shows a full path by itself, and one that needs another sign. */
const STANDING_QUEUE = 0.1;
const SLIGHT_QUEUE = 0.03;
/** Of the flow's best rate. A sawtooth with no link to clip it averages 0.85 at most. */
const STEADY_RATE = 0.88;
/** An empty token bucket drops for a round trip, so a recovery repairs at least so many packets. */
const CLUSTER = 2.5;
/** Bursts of random loss do that too, but their rate varies by more than this over whole spans. */
const POLICED_SPREAD = 0.07;
const SPANS = 4;

export interface PathSigns {
  baseRttUs: number;
  /** The median, noise included. */
  queueUs: number;
  jitterUs: number;
  /** Enough recoveries to judge: one could be anything, and a few clusters could be a policer's. */
  lossy: boolean;
  /** Why the path counts as full, if it does. */
  full: 'queue' | 'overflow' | 'policer' | undefined;
  /** The queue never emptied, and the rate never rose above its mean. */
  saturated: boolean;
}

function rateBetween(from: PathPoint | undefined, to: PathPoint | undefined): number {
  return from && to ? ((to.bytes - from.bytes) * 8e6) / Math.max(to.timeUs - from.timeUs, 1) : 0;
}

/** The standard deviation of the rate in equal spans of time, over its mean. */
function spreadOf(points: readonly PathPoint[], meanBps: number): number {
  const [fromUs = 0, toUs = 0] = [points[0]?.timeUs, points.at(-1)?.timeUs];
  const edge = (i: number): PathPoint | undefined =>
    points.find(({ timeUs }) => timeUs >= fromUs + (i * (toUs - fromUs)) / SPANS) ?? points.at(-1);
  const squares = Array.from(
    { length: SPANS },
    (_, i) => (rateBetween(edge(i), edge(i + 1)) / meanBps - 1) ** 2,
  );
  return Math.sqrt(squares.reduce((sum, each) => sum + each, 0) / SPANS);
}

export function readPath({ points, losses: all, last }: Observation): PathSigns {
  const baseRttUs = last.min_rtt_us;
  const rtts = points.flatMap(({ rttUs }) => rttUs ?? []);
  const losses = all.filter(({ timeUs }) => timeUs >= (points[0]?.timeUs ?? 0));
  const steps = rtts.slice(1).map((rttUs, i) => Math.abs(rttUs - (rtts[i] ?? 0)));
  const jitterUs = NOISE_STEPS * (quantile(steps, 0.5) || 0);
  const meanBps = rateBetween(points[0], points.at(-1));
  const steady =
    meanBps >=
    STEADY_RATE *
      quantile(
        points.map(({ deliveryBps }) => deliveryBps),
        0.95,
      );

  // Less than a segment of its own is no queue: a delayed ACK alone adds that.
  const segmentUs = (last.mss * 8e6) / meanBps;
  const queued = (values: readonly number[], at: number, share: number): boolean =>
    quantile(values, at) - baseRttUs - jitterUs >= Math.max(segmentUs, share * baseRttUs);
  const clustered = last.retransmits - (losses[0]?.retransmits ?? 0) >= CLUSTER * losses.length;
  let full: PathSigns['full'];
  if (queued(rtts, 0.5, STANDING_QUEUE) || (steady && queued(rtts, 0.9, SLIGHT_QUEUE)))
    full = 'queue';
  else if (
    queued(
      losses.map(({ rttUs }) => rttUs),
      0.5,
      SLIGHT_QUEUE,
    )
  )
    full = 'overflow';
  else if (losses.length >= 2 && clustered && spreadOf(points, meanBps) < POLICED_SPREAD)
    full = 'policer';
  return {
    ...{ baseRttUs, jitterUs, full },
    lossy: losses.length >= (clustered ? SPANS : 2),
    queueUs: Math.max((quantile(rtts, 0.5) || last.srtt_us) - baseRttUs, 0),
    saturated: steady && queued(rtts, 0.1, 2 * STANDING_QUEUE),
  };
}
