/** The tc commands for a link. */
import { FRAME_BYTES, redThresholds, type Link } from '../scenario/link.js';
import type { Scenario } from '../scenario/scenario.js';
import type { DelayConfig } from './delay-stage.js';

/** Netem holds ACKs, never drops them. */
const NETEM_LIMIT = 1_000_000;
/** The most that fq_codel takes. */
const MOST_MEMORY = 2 ** 31 - 1;
/** With a rate, netem keeps packets in order when its delay varies. This one costs no time. */
const IN_ORDER = 'rate 1tbit';

function qdiscKind(link: Link): string {
  if (link.queue !== 'droptail') return link.queue;
  return link.buffer_packets === undefined ? 'bfifo' : 'pfifo';
}

/** Those that a scenario cannot do without. The relay can stand in for netem. */
export function qdiscsOf(scenario: Scenario): string[] {
  return [...new Set(['tbf', ...scenario.links.map(qdiscKind)])];
}

function bufferPackets(link: Link): number {
  return link.buffer_packets ?? Math.max(1, Math.floor(link.buffer_bytes / FRAME_BYTES));
}

/**
 * The bucket holds one packet, and the tokens of `slackUs` more: when the timer that releases a
 * packet is late by no more than that, the link loses no time.
 */
export function tbfOptions(rateBps: number, limit: number, slackUs: number): string {
  const burst = Math.ceil(FRAME_BYTES + 2 + (rateBps * slackUs) / 8e6);
  return `tbf rate ${Math.round(rateBps)}bit burst ${burst} limit ${limit}`;
}

/** Changing a tbf also sets the limit of a FIFO below it, in that FIFO's own unit. */
export function forwardTbf(link: Link, rateBps: number, slackUs: number): string {
  return tbfOptions(rateBps, link.buffer_packets ?? link.buffer_bytes, slackUs);
}

/**
 * tc takes no weight for RED's mean. It picks the largest under which a burst of so many packets
 * keeps the mean below `min`. The kernel holds the mean in 31 bits, scaled up by the inverse of the
 * weight, so a large `max` leaves no room for a small one. This is the burst that tc's manual
 * suggests, or else the longest whose weight fits.
 */
function redBurst(min: number, max: number, packetBytes: number): number {
  const leastWeight = 2 ** (1 - Math.clz32(max));
  const minPackets = min / packetBytes;
  const meanAfter = (burst: number): number =>
    burst + 1 - (1 - (1 - leastWeight) ** burst) / leastWeight;
  const usual = Math.max(Math.ceil((2 * min + max) / (3 * FRAME_BYTES)) + 1, Math.ceil(minPackets));
  let burst = Math.min(usual, Math.ceil(minPackets + 1 / leastWeight));
  while (meanAfter(burst) > minPackets && burst - 1 >= minPackets) burst--;
  return burst;
}

function redOptions(link: Link): string {
  const [min, max] = redThresholds(link);
  // tc finds no weight at all for a threshold of one packet or less.
  const packetBytes = Math.min(FRAME_BYTES, Math.floor(min / 2));
  const burst = redBurst(min, max, packetBytes);
  return (
    `limit ${link.buffer_bytes} min ${min} max ${max} avpkt ${packetBytes} burst ${burst} ` +
    `probability ${link.red_probability} bandwidth ${Math.round(link.rate_bps)}bit` +
    (link.ecn ? ' ecn' : '')
  );
}

export function queueOptions(link: Link): string {
  const kind = qdiscKind(link);
  if (link.queue === 'droptail') return `${kind} limit ${link.buffer_packets ?? link.buffer_bytes}`;
  if (link.queue === 'red') return `red ${redOptions(link)}`;
  return [
    `${kind} limit ${bufferPackets(link)}`,
    link.target_us === undefined ? '' : `target ${link.target_us}us`,
    link.interval_us === undefined
      ? ''
      : `${kind === 'pie' ? 'tupdate' : 'interval'} ${link.interval_us}us`,
    // Its default of 32 MiB would cut a deep buffer short.
    kind === 'fq_codel' ? `memory_limit ${MOST_MEMORY}` : '',
    link.ecn ? 'ecn' : 'noecn',
  ].join(' ');
}

/** For the time when the delay is `delayUs`. */
export function netemOptions({ jitterUs = 0, steps = [] }: DelayConfig, delayUs: number): string {
  const varies = jitterUs > 0 || steps.length > 0;
  return `netem limit ${NETEM_LIMIT} delay ${delayUs}us ${jitterUs}us ${varies ? IN_ORDER : ''}`;
}
