/** When a link that does not send evenly may send, and how much. */
import { exponential, type Random } from '../base/random.js';
import {
  downSpans,
  FRAME_BYTES,
  settingAt,
  TRACE_PACKET_BYTES,
  type Link,
} from '../scenario/link.js';

export interface Opportunity {
  atUs: number;
  bytes: number;
}

/** Each call gives the next. */
export type Opportunities = () => Opportunity;

function fromTrace(traceMs: readonly number[]): Opportunities {
  let count = 0;
  return () => {
    const loops = Math.floor(count / traceMs.length);
    const ms = loops * (traceMs.at(-1) ?? 0) + (traceMs[count++ % traceMs.length] ?? 0);
    return { atUs: ms * 1e3, bytes: TRACE_PACKET_BYTES };
  };
}

function fromRate(link: Link, random: Random): Opportunities {
  const { service } = link;
  let atUs = 0;
  return () => {
    const bytesPerUs = settingAt(link, 'rate_bps', atUs) / 8e6;
    if (service?.kind === 'slotted') {
      const gapUs = service.slot_us * (1 + service.slot_jitter * (2 * random() - 1));
      return { atUs: (atUs += gapUs), bytes: gapUs * bytesPerUs };
    }
    const meanUs = FRAME_BYTES / bytesPerUs;
    return { atUs: (atUs += service ? exponential(random, meanUs) : meanUs), bytes: FRAME_BYTES };
  };
}

export function opportunitiesOf(link: Link, durationUs: number, random: Random): Opportunities {
  const next = link.trace_ms ? fromTrace(link.trace_ms) : fromRate(link, random);
  const stalls = downSpans(link.outages?.filter(({ stall }) => stall) ?? [], durationUs).reverse();
  return () => {
    const opportunity = next();
    while ((stalls.at(-1)?.[1] ?? Infinity) <= opportunity.atUs) stalls.pop();
    if ((stalls.at(-1)?.[0] ?? Infinity) <= opportunity.atUs) opportunity.bytes = 0;
    return opportunity;
  };
}
