// Findings from made-up readings, for mixtures that a lab run meets only by chance.
import { expect, test } from 'vitest';
import { findingOf, Observation } from '#dist/loader/explain/index.js';

/** Five seconds at a steady 8 Mbit/s on a path of 50 ms, with a recovery every `lossEvery` readings. */
function causeOf({
  sndbuf = 0,
  rwnd = 0,
  lossEvery = Infinity,
  lost = 0,
  localEvery = Infinity,
  swingUs = 0,
}) {
  const reading = (i) => ({
    ...{ time_us: i * 1e4, busy_us: i * 1e4, bytes_acked: i * 1e4, sacked: 0, mss: 1448 },
    ...{ sndbuf_limited_us: i * 1e4 * sndbuf, rwnd_limited_us: i * 1e4 * rwnd },
    ...{ cwnd: 35, ssthresh: 30, rtt_us: 5e4 + swingUs * (i % 3), srtt_us: 5e4, min_rtt_us: 5e4 },
    ...{
      delivery_rate_bps: 8e6,
      ca_state: 'open',
      limited_by: (i + 1) % localEvery ? 'cwnd' : 'local_queue',
    },
    retransmits: 1 + lost * Math.floor(i / lossEvery),
  });
  const seen = new Observation(reading(0));
  for (let i = 1; i <= 500; i++) seen.add(reading(i));
  return findingOf(seen, { cc: 'cubic' }).cause;
}

test.each([
  ['single losses at a steady rate', { lossEvery: 50, lost: 1 }, 'random_loss'],
  ['clusters of losses at a steady rate', { lossEvery: 50, lost: 4 }, 'path_full'],
  ['one cluster', { lossEvery: 300, lost: 20 }, 'unknown'],
  ['both buffers in turn', { sndbuf: 0.2, rwnd: 0.4 }, 'receiver'],
  ['a window that hovers at the buffers', { sndbuf: 0.36, rwnd: 0.12 }, 'send_buffer'],
  ['a little waiting for a buffer', { sndbuf: 0.2 }, 'unknown'],
  ['an uneven RTT', { swingUs: 6e4 }, 'unknown'],
  ['an uneven RTT, and waits for the local queue', { swingUs: 6e4, localEvery: 4 }, 'path_full'],
  ['such waits alone', { localEvery: 4 }, 'unknown'],
])('%s', (_, flow, cause) => {
  expect(causeOf(flow)).toBe(cause);
});
