/** What a flow's RTTs, rate and losses say of its path. */
import { quantile } from '../base/statistics.js';
import type { Observation, Progress } from './observation.js';

/** The step from one RTT to the next is about a third of the range of a path's jitter. */
const NOISE_STEPS = 2.5;
/** Of the base RTT: a queue that shows a full path by itself, and one that needs another sign. */
const STANDING_QUEUE = 0.1;
const SLIGHT_QUEUE = 0.03;
/** Of the flow's best rate. A sawtooth with no link to clip it averages 0.85 at most. */
const STEADY_RATE = 0.88;
/** An empty token bucket drops for a round trip, so a recovery repairs at least so many packets. */
const CLUSTER = 1.5;
/** Bursts of random loss do that too, but their drift is mostly several times this. */
const POLICED_DRIFT = 0.012;
/** Any two points are on a line. */
const LEAST_FOR_DRIFT = 3;

export interface PathSigns {
  baseRttUs: number;
  /** The median, noise included. */
  queueUs: number;
  jitterUs: number;
  /** Enough recoveries to judge: one could be anything, and two clusters could be a policer's. */
  lossy: boolean;
  /** Why the path counts as full, if it does. */
  full: 'queue' | 'overflow' | 'policer' | undefined;
  /** The queue never emptied, and the rate never rose above its mean. */
  saturated: boolean;
}

function rateBetween(from: Progress | undefined, to: Progress | undefined): number {
  return from && to ? ((to.bytes - from.bytes) * 8e6) / Math.max(to.timeUs - from.timeUs, 1) : 0;
}

/**
 * A policer's bucket is empty at each loss, so by then the flow has had all that the policer's rate
 * allows, however it sent in between: bytes against time, its losses lie on a line (Flach and others,
 * SIGCOMM 2016). This is the width of the band that they lie in, over the bytes from first to last.
 */
function driftOf(losses: readonly Progress[]): number {
  const [first, last] = [losses[0], losses.at(-1)];
  if (!first || !last || losses.length < LEAST_FOR_DRIFT) return Infinity;
  const ahead = losses.map(
    ({ timeUs, bytes }) =>
      (bytes - first.bytes) / Math.max(last.bytes - first.bytes, 1) -
      (timeUs - first.timeUs) / Math.max(last.timeUs - first.timeUs, 1),
  );
  return Math.max(...ahead) - Math.min(...ahead);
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
  // On a long path, a policer's losses are further apart than the points reach back.
  const latest = losses.length > 0 ? all.slice(-Math.max(losses.length, LEAST_FOR_DRIFT)) : [];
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
  else if (clustered && driftOf(latest) < POLICED_DRIFT) full = 'policer';
  return {
    baseRttUs,
    jitterUs,
    full,
    lossy: losses.length >= (clustered ? LEAST_FOR_DRIFT : 2),
    queueUs: Math.max((quantile(rtts, 0.5) || last.srtt_us) - baseRttUs, 0),
    saturated: steady && queued(rtts, 0.1, 2 * STANDING_QUEUE),
  };
}
