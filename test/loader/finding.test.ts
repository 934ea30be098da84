// Findings from made-up readings, for mixtures that a lab run meets only by chance.
import { expect, test } from 'vitest';
import { findingOf, Observation } from '#dist/loader/explain/index.js';

/** Five seconds at a steady 8 Mbit/s on a path of 50 ms, with a recovery every `lossEvery` readings. */
function findingWith({
  cc = 'cubic',
  queueUs = 0,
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
    ...{ cwnd: 35, ssthresh: 30, min_rtt_us: 5e4 },
    ...{ rtt_us: 5e4 + queueUs + swingUs * (i % 3), srtt_us: 5e4 + queueUs },
    ...{
      delivery_rate_bps: 8e6,
      ca_state: 'open',
      limited_by: (i + 1) % localEvery ? 'cwnd' : 'local_queue',
    },
    retransmits: 1 + lost * Math.floor(i / lossEvery),
  });
  const seen = new Observation(reading(0));
  for (let i = 1; i <= 500; i++) seen.add(reading(i));
  return findingOf(seen, { cc });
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
  expect(findingWith(flow).cause).toBe(cause);
});

/** Each epoch ends in a loss. Its rate climbs from half of its mean to half as much again. */
function findingAfter(epochs, lost) {
  let [time_us, bytes_acked, retransmits] = [0, 0, 1];
  const reading = () => ({
    ...{ time_us, busy_us: time_us, bytes_acked, retransmits, sacked: 0, mss: 1448 },
    ...{ cwnd: 35, ssthresh: 30, min_rtt_us: 5e4, rtt_us: 5e4, srtt_us: 5e4 },
    ...{ delivery_rate_bps: 8e6, ca_state: 'open', limited_by: 'cwnd' },
  });
  const seen = new Observation(reading());
  for (const [readings, mbit] of epochs) {
    for (let i = 1; i <= readings; i++) {
      time_us += 1e4;
      bytes_acked += Math.round(1250 * mbit * (0.5 + (i - 0.5) / readings));
      if (i === readings) retransmits += lost;
      seen.add(reading());
    }
  }
  return findingOf(seen, { cc: 'bic' });
}

const at = (rates) => rates.map((mbit, i) => [[90, 170, 60, 180][i], mbit]);

test.each([
  ['a sawtooth behind a policer', at([4, 4, 4, 4]), 12, 'path_full'],
  ['a policer that drops two at a time', at([4, 4, 4, 4]), 2, 'path_full'],
  ['a policer whose bucket began full', at([9, 4, 4, 4]), 12, 'path_full'],
  ['a policer with 9 s between its losses', Array(3).fill([900, 4]), 12, 'path_full'],
  ['bursts of loss at any rate', at([4, 4.4, 3.2, 3.8]), 12, 'random_loss'],
  ['three such bursts', at([4, 4.4, 3.2]), 12, 'random_loss'],
  ['two bursts, which fit either', at([4, 4]), 12, 'unknown'],
])('%s', (_, epochs, lost, cause) => {
  expect(findingAfter(epochs, lost).cause).toBe(cause);
});

test.each([
  ['loss', 'cwnd', 'Unknown: nothing was acknowledged, and it is retransmitting.'],
  ['open', 'application', 'It is idle.'],
])('a flow with one sample, in the state %s', (ca_state, limited_by, text) => {
  const seen = new Observation({
    ...{ time_us: 0, bytes_acked: 1e6, sacked: 0, mss: 1448, retransmits: 9, cwnd: 1 },
    ...{ min_rtt_us: 5e4, srtt_us: 5e4, ca_state, limited_by },
  });
  expect(findingOf(seen, { cc: 'cubic' }).text).toBe(text);
});

const LOSSY = { lossEvery: 50, lost: 1 };

test.each([
  ['a long queue', { queueUs: 8e4 }, 'path_full', ['sudo cwnd try bbr3 --all']],
  ['a short one', { queueUs: 1e4 }, 'path_full', []],
  ['a long one, on bbr3 already', { queueUs: 8e4, cc: 'bpf_bbr3' }, 'path_full', []],
  [
    'random loss, on bbr3',
    { ...LOSSY, cc: 'bpf_bbr3' },
    'random_loss',
    ['sudo cwnd try blast --all'],
  ],
  ["random loss, on the kernel's BBR", { ...LOSSY, cc: 'bbr' }, 'random_loss', []],
])('what to try for %s', (_, flow, cause, commands) => {
  const finding = findingWith(flow);
  const given = finding.advice.flatMap(({ command }) => command ?? []);
  expect([finding.cause, given]).toEqual([cause, commands]);
});
