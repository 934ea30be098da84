/** The tc commands for a link. */
import { FRAME_BYTES, type Link } from '../scenario/link.js';
import type { Scenario } from '../scenario/scenario.js';
import type { DelayConfig } from './delay-stage.js';

/** Netem holds ACKs, never drops them. */
const NETEM_LIMIT = 1_000_000;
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

function redOptions(link: Link): string {
  const min = Math.round(link.red_min * link.buffer_bytes);
  const max = Math.round(link.red_max * link.buffer_bytes);
  const burst = Math.ceil((2 * min + max) / (3 * FRAME_BYTES)) + 1;
  return (
    `limit ${link.buffer_bytes} min ${min} max ${max} avpkt ${FRAME_BYTES} burst ${burst} ` +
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
    link.ecn ? 'ecn' : 'noecn',
  ].join(' ');
}

/** For the time when the delay is `delayUs`. */
export function netemOptions({ jitterUs = 0, steps = [] }: DelayConfig, delayUs: number): string {
  const varies = jitterUs > 0 || steps.length > 0;
  return `netem limit ${NETEM_LIMIT} delay ${delayUs}us ${jitterUs}us ${varies ? IN_ORDER : ''}`;
}
