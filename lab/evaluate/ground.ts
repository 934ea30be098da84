/** A path as the trials use it. */
import { isTable, type Table } from '../../loader/input/toml-file.js';
import { Document } from '../scenario/document.js';
import { FRAME_BYTES, type Link } from '../scenario/link.js';
import { onlyLink, resolvePath, type NamedPath } from '../scenario/paths.js';
import type { Scenario } from '../scenario/scenario.js';

/** Fewer packets than this in a buffer would make it another kind of path. */
const LEAST_PACKETS = 8;
const LEAST_US = 8e6;

export interface Ground {
  name: string;
  /** The link as a scenario has it, and as it resolves. */
  written: Table;
  link: Link;
  scenario: Scenario;
  /** The scenario's keys about its hosts. */
  hosts: Table;
  /** Of a flow alone. Other trials take multiples of these. */
  durationUs: number;
  warmupUs: number;
}

export const time = (us: number): string =>
  us < 1e6 ? `${Math.round(us) / 1e3}ms` : `${Math.round(us / 1e3) / 1e3}s`;
export const rate = (bps: number): string => `${Number((bps / 1e6).toPrecision(5))}mbit`;

export function groundOf(path: Pick<NamedPath, 'name' | 'document' | 'scenario'>): Ground {
  const { name, path: about, duration, warmup, link: links, ...hosts } = path.document.table;
  const [written = {}] = [links].flat().filter(isTable);
  const { scenario } = path;
  const { duration_us: durationUs, warmup_us: warmupUs } = scenario;
  return { name: path.name, written, link: onlyLink(path), scenario, hosts, durationUs, warmupUs };
}

export function groundFrom(name: string, table: Table): Ground {
  const document = Document.fromTable(table);
  return groundOf({ name, document, scenario: resolvePath(document) });
}

/** A key that is set to undefined is taken out. */
export function withLink(ground: Ground, keys: Table): Ground {
  const entries = Object.entries({ ...ground.written, ...keys });
  return groundFrom(ground.name, {
    ...ground.hosts,
    duration: time(ground.durationUs),
    warmup: time(ground.warmupUs),
    link: Object.fromEntries(entries.filter(([, value]) => value !== undefined)),
  });
}

/** The link's own changes, as a scenario has them, with each rate multiplied. */
export function changesOf({ changes }: Link, factor = 1): Table[] {
  return changes.map(({ at_us, rate_bps, rtt_us, loss }) => ({
    at: time(at_us),
    ...(rate_bps !== undefined && { rate: rate(Math.max(rate_bps * factor, 10e3)) }),
    ...(rtt_us !== undefined && { rtt: time(rtt_us) }),
    ...(loss !== undefined && { loss: `${100 * loss}%` }),
  }));
}

/** The same path with every rate and buffer scaled down. */
export function slowed(ground: Ground, mostBps: number): Ground {
  const { link } = ground;
  const factor = mostBps / Math.min(link.rate_bps, link.policer?.rate_bps ?? Infinity);
  if (factor >= 1 || link.trace) return ground;
  const size = (bytes: number): number =>
    Math.round(Math.max(bytes * factor, Math.min(bytes, LEAST_PACKETS * FRAME_BYTES)));
  const bytes = size(link.buffer_bytes);
  return withLink(ground, {
    rate: rate(link.rate_bps * factor),
    buffer: link.buffer_packets ? `${Math.round(bytes / FRAME_BYTES)} packets` : `${bytes}B`,
    ...('reverse_rate' in ground.written && {
      reverse_rate: rate(Math.max(link.reverse_rate_bps * factor, 10e3)),
    }),
    ...('reverse_buffer' in ground.written && {
      reverse_buffer: `${size(link.reverse_buffer_bytes)}B`,
    }),
    ...(link.policer && {
      policer_rate: rate(link.policer.rate_bps * factor),
      policer_burst: `${size(link.policer.burst_bytes)}B`,
    }),
    ...(link.changes.length > 0 && { change: changesOf(link, factor) }),
  });
}

/**
 * A run costs by the bit. To send no more than `bits`, a path's run is cut short, though not to
 * under 80 round trips or past anything that happens on it, and then the path is slowed.
 */
export function shrunk(ground: Ground, bits: number): Ground {
  const { link, durationUs, warmupUs } = ground;
  const rateBps = Math.min(link.rate_bps, link.policer?.rate_bps ?? Infinity);
  const eventful = link.changes.length > 0 || Boolean(link.outages ?? link.rtt_trace ?? link.trace);
  const leastUs = eventful ? durationUs : Math.max(80 * link.rtt_us, LEAST_US);
  const shortUs = Math.min(Math.max((bits * 1e6) / rateBps, leastUs), durationUs);
  const short = {
    ...ground,
    durationUs: shortUs,
    warmupUs: shortUs < durationUs ? Math.min(warmupUs, shortUs / 2) : warmupUs,
  };
  return slowed(short, (bits * 1e6) / shortUs);
}
