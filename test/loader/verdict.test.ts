// The statistics of `cwnd try`, on more tries than any link has time for.
import { expect, test } from 'vitest';
import { seededRandom } from '#dist/lab/base/random.js';
import { judge, judgeEarly } from '#dist/loader/trial/verdict.js';

const USUAL = {
  goodput_bps: 8e6,
  rtt_us: 50_000,
  retransmits: 10,
  network_share: 1,
  other_limit: 'idle',
};

/** Ten pairs, judged as a try would. Each figure varies by a log-normal factor of `noise`. */
function verdictOf(random, onTrial, noise, other = {}) {
  const vary = (value) =>
    value *
    Math.exp(noise * Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random()));
  const periods = [];
  while (periods.length < 20) {
    for (const on_trial of random() < 0.5 ? [true, false] : [false, true]) {
      const { goodput_bps, rtt_us, retransmits, ...rest } = {
        ...USUAL,
        ...(on_trial ? onTrial : other),
      };
      const bytes = (vary(goodput_bps) * 3) / 8;
      periods.push({
        ...{ ...rest, on_trial, bytes, goodput_bps: (bytes * 8) / 3, segments: bytes / 1448 },
        ...{ rtt_us: vary(rtt_us), retransmits: Math.round(vary(retransmits)) },
      });
    }
    const early = judgeEarly(periods);
    if (early) return { ...early, periods: periods.length };
  }
  return { ...judge(periods), periods: periods.length };
}

test.each([0.01, 0.05, 0.2, 0.6, 1.5])(
  'with noise of %d, equals are told apart once in 20 at most',
  (noise) => {
    const random = seededRandom(1, `equal ${noise}`);
    const tries = Array.from({ length: 2000 }, () => verdictOf(random, {}, noise));
    expect(tries.filter(({ verdict }) => /better|worse/.test(verdict)).length).toBeLessThanOrEqual(
      100,
    );
  },
);

test('the interval of goodput holds the true ratio 95 times in 100', () => {
  const random = seededRandom(1, 'coverage');
  const ratios = Array.from(
    { length: 2000 },
    () => verdictOf(random, { goodput_bps: 12e6 }, 0.3).ratios,
  );
  const held = ratios.filter(({ goodput: { low, high } }) => low <= 1.5 && 1.5 <= high).length;
  expect(held / ratios.length).toBeCloseTo(0.95, 1);
});

test.each([
  [{ goodput_bps: 16e6 }, 'better', /times the goodput/],
  [{ rtt_us: 20_000 }, 'better', /times the RTT/],
  [{ goodput_bps: 8.1e6 }, 'same', /within a tenth/],
  [{ rtt_us: 100_000 }, 'worse', /times the RTT/],
  [{ retransmits: 200 }, 'worse', /times the retransmissions/],
  [{ goodput_bps: 16e6, rtt_us: 200_000 }, 'undecided', /a trade/],
  [{ goodput_bps: 4e6, rtt_us: 20_000 }, 'worse', /times the goodput/],
])('%j is %s', (onTrial, verdict, reason) => {
  expect(verdictOf(seededRandom(1, 'kinds'), onTrial, 0.03)).toMatchObject({
    verdict,
    reason: expect.stringMatching(reason),
  });
});

test('one that is clearly worse is stopped early, and a dead one at once', () => {
  const random = seededRandom(1, 'early');
  expect(verdictOf(random, { goodput_bps: 2e6 }, 0.1).periods).toBeLessThanOrEqual(8);
  expect(verdictOf(random, { goodput_bps: 0, rtt_us: 0 }, 0.1)).toMatchObject({
    verdict: 'worse',
    periods: 4,
  });
});

test.each([
  [{ goodput_bps: 100e3 }, /too little traffic/],
  [{ network_share: 0.1 }, /the application limits/],
  [{ network_share: 0, other_limit: 'send_buffer' }, /its send buffer limits/],
])('traffic with %j is undecided', (both, reason) => {
  expect(verdictOf(seededRandom(1, 'held'), both, 0.03, both)).toMatchObject({
    verdict: 'undecided',
    reason: expect.stringMatching(reason),
  });
});
