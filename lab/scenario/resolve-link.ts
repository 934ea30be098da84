/** Checks a link's keys against each other, and works out its sizes. */
import type { z } from 'zod';
import { atKey, KeyError, validate, type KeyPath } from '../../loader/input/toml-file.js';
import { LIMITS } from './limits.js';
import type { BufferSize } from './quantities.js';
import { FRAME_BYTES, TRACE_PACKET_BYTES, type Link } from './scenario.js';
import { linkSchema } from './schema.js';

type RawLink = z.infer<typeof linkSchema>;

const DEFAULT_RATE_BPS = 10e6;
const DEFAULT_BURST = 4;

function checkCombination(raw: RawLink, path: KeyPath, durationUs: number): void {
  const refuse = (
    key: keyof RawLink,
    why: string,
    cure = 'Leave it out, or change the rest.',
  ): never => {
    throw new KeyError([...path, key], why, cure);
  };
  const needs = (keys: (keyof RawLink)[], met: boolean, what: string): void => {
    const key = keys.find((each) => raw[each] !== undefined && raw[each] !== false);
    if (key && !met) refuse(key, `this has no effect without ${what}`);
  };
  needs(['loss_burst'], raw.loss_model === 'bursty', 'loss_model = "bursty"');
  needs(['red_min', 'red_max', 'red_probability'], raw.queue === 'red', 'queue = "red"');
  needs(['target', 'interval'], /codel|pie/.test(raw.queue), 'a codel, fq_codel or pie queue');
  needs(['ecn'], raw.queue !== 'droptail', 'a queue that can mark, such as red or codel');
  if (raw.trace !== undefined) {
    if (raw.rate !== undefined) refuse('rate', 'a link has a rate or a trace, not both');
    if (raw.queue !== 'droptail') refuse('queue', 'a link with a trace has a drop-tail queue');
    if (raw.change.some(({ rate }) => rate)) refuse('change', 'the trace sets the rate');
  }
  if (raw.jitter > raw.rtt) refuse('jitter', 'the jitter is larger than the RTT');
  if ((raw.red_min ?? 0.25) >= (raw.red_max ?? 0.75))
    refuse('red_min', 'red_min must be below red_max');
  const burst = raw.loss_burst ?? DEFAULT_BURST;
  const losses = [raw, ...raw.change].map(({ loss = 0 }) => loss);
  if (
    raw.loss_model === 'bursty' &&
    losses.some((loss) => loss < 1 && loss > burst / (burst + 1))
  ) {
    refuse('loss', `bursts of ${burst} packets cannot add up to this much loss`);
  }
  raw.change.forEach(({ at, ...settings }, i) => {
    if (at >= durationUs)
      throw new KeyError([...path, 'change', i, 'at'], 'the run has ended by then');
    if (Object.keys(settings).length === 0) {
      throw new KeyError(
        [...path, 'change', i],
        'this changes nothing',
        'Give a rate, rtt or loss.',
      );
    }
  });
}

function bufferBytes(
  size: BufferSize,
  bdpBytes: number,
  packetBytes: number,
  path: KeyPath,
): number {
  const bytes = Math.round(
    'bdp' in size
      ? size.bdp * bdpBytes
      : 'packets' in size
        ? size.packets * packetBytes
        : size.bytes,
  );
  if (bytes >= packetBytes && bytes <= LIMITS.bufferBytes) return bytes;
  throw new KeyError(
    path,
    `this comes to ${bytes} bytes`,
    `A buffer holds from 1 packet to ${LIMITS.bufferBytes >> 20} MiB: give it in packets.`,
  );
}

export function resolveLink(
  value: unknown,
  path: KeyPath,
  durationUs: number,
  loadTrace: (file: string) => number[],
): Link {
  const raw = validate(linkSchema, value, path);
  checkCombination(raw, path, durationUs);
  const { trace } = raw;
  const traceMs =
    trace === undefined ? undefined : atKey([...path, 'trace'], () => loadTrace(trace));
  const rate = traceMs
    ? (traceMs.length * TRACE_PACKET_BYTES * 8e3) / (traceMs.at(-1) ?? 1)
    : (raw.rate ?? DEFAULT_RATE_BPS);
  const packetBytes = traceMs ? TRACE_PACKET_BYTES : FRAME_BYTES;
  const buffer = bufferBytes(raw.buffer, (rate * raw.rtt) / 8e6, packetBytes, [...path, 'buffer']);
  // A trace says nothing about the way back, and its peaks are far above its mean.
  const reverseRate = raw.reverse_rate ?? (traceMs ? Math.max(10 * rate, 100e6) : rate);
  return {
    rate_bps: rate,
    ...(trace !== undefined && traceMs && { trace, trace_ms: traceMs }),
    rtt_us: raw.rtt,
    jitter_us: raw.jitter,
    buffer_bytes: buffer,
    ...('packets' in raw.buffer && { buffer_packets: raw.buffer.packets }),
    loss: raw.loss,
    loss_model: raw.loss_model,
    loss_burst: raw.loss_burst ?? DEFAULT_BURST,
    queue: raw.queue,
    ecn: raw.ecn,
    target_us: raw.target,
    interval_us: raw.interval,
    red_min: raw.red_min ?? 0.25,
    red_max: raw.red_max ?? 0.75,
    red_probability: raw.red_probability ?? 0.1,
    reverse_rate_bps: reverseRate,
    reverse_buffer_bytes: raw.reverse_buffer
      ? bufferBytes(raw.reverse_buffer, (reverseRate * raw.rtt) / 8e6, FRAME_BYTES, [
          ...path,
          'reverse_buffer',
        ])
      : Math.max(buffer, FRAME_BYTES),
    changes: raw.change
      .map(({ at, rate: rate_bps, rtt, loss }) => ({ at_us: at, rate_bps, rtt_us: rtt, loss }))
      .sort((a, b) => a.at_us - b.at_us),
  };
}
